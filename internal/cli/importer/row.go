package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/manifest"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

// maxTextLength is the limit of the CRDs, so that what is printed also applies.
const maxTextLength = 255

// longestPassingBanYears tells a ban that was meant to end from one whose end only stands for never.
const longestPassingBanYears = 10

// account is a row that has been understood.
type account struct {
	user  *v1alpha1.User
	hash  string
	roles []string // as the file spells them
}

type rowReader struct {
	*row
	mapping *mapping
	options Options
}

func (r rowReader) has(field Field) bool { return r.mapping.fields[field] != nil }

func (r rowReader) cell(field Field) string {
	if !r.has(field) {
		return ""
	}
	return r.cells[r.mapping.fields[field].key]
}

func (r rowReader) fault(field Field, err error) error {
	return fmt.Errorf("%s: %w", r.mapping.fields[field], err)
}

func (r rowReader) account() (account, error) {
	user, err := r.user()
	if err != nil {
		return account{}, err
	}
	hash, err := r.hash()
	if err != nil {
		return account{}, r.fault(Hash, err)
	}
	roles, err := splitRoles(r.cell(Roles))
	if err != nil {
		return account{}, r.fault(Roles, err)
	}
	user.Spec.Passwordless = r.passwordless
	read := account{user, hash, roles}
	r.addNotes(read)
	return read, nil
}

func (r rowReader) addNotes(read account) {
	switch {
	case r.passwordless:
		r.note(notePasswordless)
	case read.hash == "":
		r.note(noteNoHash)
	case password.Unsalted(read.hash):
		r.note(noteUnsalted)
	}
	if isSet(r.cell(TwoFactor)) {
		r.note(noteTwoFactor)
	}
	for key, value := range r.cells {
		if c := r.mapping.secondFactors[key]; c != nil && isSet(value) {
			r.note(noteTwoFactor + " (column " + c.String() + ")")
		}
	}
	suggestsBan := func(role string) bool { return isClosedStatus(strings.TrimPrefix(columnKey(role), "role")) }
	if !read.user.Spec.Disabled && slices.ContainsFunc(read.roles, suggestsBan) {
		r.note(noteBannedRole)
	}
}

var decimalNumber = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$|^\d+[.,]0+$`)

func (r rowReader) user() (*v1alpha1.User, error) {
	for _, field := range []Field{ID, Username, Email, DisplayName} {
		if err := checkText(r.cell(field)); err != nil {
			return nil, r.fault(field, err)
		}
	}
	spec := v1alpha1.UserSpec{
		Username:    composed(r.cell(Username)),
		Email:       composed(r.cell(Email)),
		DisplayName: composed(r.cell(DisplayName)),
		Subject:     r.cell(ID),
	}
	if spec.Username == "" && r.mapping.emailIsLogin {
		spec.Username = spec.Email
	}
	name, err := manifest.ObjectName(spec.Username)
	if err != nil {
		return nil, r.fault(Username, err)
	}
	switch {
	case !r.has(ID):
		// Where there are no ids, apps know their users by login name.
		if spec.Username != name && !strings.Contains(spec.Username, ":") {
			spec.Subject = spec.Username
		}
	case spec.Subject == "":
		return nil, r.fault(ID, errors.New("it is empty"))
	case decimalNumber.MatchString(spec.Subject):
		return nil, r.fault(ID, errors.New("a spreadsheet has turned it into a decimal number; export the column as text"))
	}
	confirmed, clear := parseEvent(r.cell(EmailConfirmed))
	if !clear {
		return nil, r.fault(EmailConfirmed, errors.New("write 1 or 0, true or false, yes or no, or the date"))
	}
	spec.EmailUnverified = spec.Email != "" && !confirmed && (r.has(EmailConfirmed) || !r.options.TrustEmails)
	spec.ExpiresAt, err = parseExpiry(r.cell(Expires))
	if err != nil {
		return nil, r.fault(Expires, err)
	}
	spec.Disabled, err = r.disabled()
	if err != nil {
		return nil, err
	}
	user := manifest.User(name, spec)
	return user, userspec.Check(user)
}

func checkText(text string) error {
	switch {
	case utf8.RuneCountInString(text) > maxTextLength:
		return fmt.Errorf("it is longer than %d characters", maxTextLength)
	case strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) && !unicode.Is(unicode.Cf, r) }):
		return errors.New("it contains a line break or a control character")
	case strings.HasPrefix(text, "{") && json.Valid([]byte(text)), strings.HasPrefix(text, "[") && json.Valid([]byte(text)):
		return errors.New("it is a JSON object or list, not text")
	}
	return nil
}

// disabled reads every lock, so that an unclear one is reported even beside a clear one.
func (r rowReader) disabled() (disabled bool, err error) {
	for _, l := range r.mapping.locks {
		closed, err := l.shutsOut(r.row, r.mapping.now)
		if err != nil {
			return false, fmt.Errorf("%s: %w", l.column, err)
		}
		year, _ := yearOf(r.cells[l.key])
		endsSoon := year > 0 && year < r.mapping.now.Year()+longestPassingBanYears
		if closed && l.kind.field() == LockoutEnd && endsSoon {
			r.note(noteBanWithEnd)
		}
		disabled = disabled || closed
	}
	return disabled, nil
}

func parseExpiry(text string) (*metav1.Time, error) {
	if text == "" || text == "infinity" {
		return nil, nil
	}
	at, _, ok := parseTime(text)
	at = at.UTC()
	if !ok || at.Year() <= 1970 {
		return nil, errors.New("write the date as year-month-day, or leave it empty if the account does not end")
	}
	if at.Year() >= 9999 { // it stands for never
		return nil, nil
	}
	return new(metav1.NewTime(at)), nil
}
