package importer

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/runtime"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/manifest"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

const (
	noteNoHash       = "no password hash, so a password is generated into a Secret with the User's name and -initial-password"
	noteUnsalted     = "an unsalted SHA-1 hash, which is easy to reverse; ask for a new password"
	noteTwoFactor    = "the second factor is not carried over; the password alone logs in until the user enrols again"
	notePasswordless = "the password is marked as unusable, so the User is passwordless; remove spec.passwordless to give it one"
	noteBanWithEnd   = "the lock or ban has an end, but the User stays disabled until you change that"
	noteBannedRole   = "a role's name suggests a ban, but the User is enabled and passes every rule that asks only for a login; " +
		"disable it, or add a column Disabled"

	maxLinesInNote = 10
)

// roster collects accounts, and refuses one that clashes with an earlier one.
type roster struct {
	accounts []account
	badRows  []error
	// misshapen counts the bad rows that cast doubt on the format.
	misshapen int
	// taken holds the line of everything that only one user may have.
	taken map[string]int
	// roles goes by object name.
	roles map[string]spelling
	// notes holds the lines that each note is about.
	notes map[string][]int
}

type spelling struct {
	text string
	line int
}

func newRoster() *roster {
	return &roster{taken: map[string]int{}, roles: map[string]spelling{}, notes: map[string][]int{}}
}

func (r *roster) addRow(source rowReader) {
	notes := []string{"left out as " + source.omitted}
	if source.omitted == "" {
		if err := r.addAccount(source); err != nil {
			r.badRows = append(r.badRows, fmt.Errorf("line %d: %w", source.line, err))
			if _, misshapen := errors.AsType[shapeError](err); misshapen {
				r.misshapen++
			}
			return
		}
		notes = source.notes
	}
	for _, note := range notes {
		r.notes[note] = append(r.notes[note], source.line)
	}
}

// addAccount changes nothing if it returns an error.
func (r *roster) addAccount(source rowReader) error {
	if source.err != nil {
		return source.err
	}
	next, err := source.account()
	if err != nil {
		return err
	}
	keys := append(userspec.Keys(next.user), "object name:"+next.user.Name)
	if err := r.checkFree(keys); err != nil {
		return err
	}
	roles, err := r.nameRoles(next.roles, source.line)
	if err != nil {
		return source.fault(Roles, err)
	}

	for _, key := range keys {
		r.taken[key] = source.line
	}
	maps.Copy(r.roles, roles)
	next.user.Spec.Roles = slices.Sorted(maps.Keys(roles))
	r.accounts = append(r.accounts, next)
	return nil
}

func (r *roster) checkFree(keys []string) error {
	// Backward, because a repeated login name explains a repeated subject that was derived from it.
	for _, key := range slices.Backward(keys) {
		if line, taken := r.taken[key]; taken {
			what := "login name or address (whatever its case)"
			if strings.HasPrefix(key, "subject:") {
				what = "id"
			}
			return fmt.Errorf("duplicate: line %d has the same %s; "+
				"keep one row for each user, and if they differ in their roles, put all of those in one field", line, what)
		}
	}
	return nil
}

// nameRoles refuses two spellings of one object name. The old system may have told them apart,
// and merging them would give each role's holders the other's rights.
func (r *roster) nameRoles(texts []string, line int) (map[string]spelling, error) {
	named := map[string]spelling{}
	for _, text := range texts {
		name, err := manifest.ObjectName(text)
		if err != nil {
			return nil, errors.New("a role's name contains an invisible character")
		}
		first, seen := r.roles[name]
		if !seen {
			first, seen = named[name]
			if !seen {
				first = spelling{text, line}
			}
		}
		if first.text != text {
			return nil, fmt.Errorf("a role differs only in case or spacing from one on line %d; use one spelling", first.line)
		}
		named[name] = first
	}
	return named, nil
}

// result sorts by name, so that the order of the rows makes no difference to the output.
func (r *roster) result() *Result {
	slices.SortFunc(r.accounts, func(a, b account) int { return strings.Compare(a.user.Name, b.user.Name) })
	var secrets, roles, users []runtime.Object
	for _, a := range r.accounts {
		if a.hash != "" {
			secrets = append(secrets, manifest.AttachHash(a.user, a.hash))
		}
		users = append(users, a.user)
	}
	for _, name := range slices.Sorted(maps.Keys(r.roles)) {
		roles = append(roles, manifest.AuthRole(name, v1alpha1.AuthRoleSpec{ClaimValue: r.roles[name].text}))
	}
	result := &Result{Objects: slices.Concat(secrets, roles, users), Users: len(users), Roles: len(roles), BadRows: r.badRows}
	result.FormatInDoubt = r.misshapen > len(users)
	for _, note := range slices.Sorted(maps.Keys(r.notes)) {
		result.Notes = append(result.Notes, listLines(slices.Compact(r.notes[note]))+": "+note)
	}
	return result
}

func listLines(lines []int) string {
	if len(lines) == 1 {
		return fmt.Sprint("line ", lines[0])
	}
	var shown []string
	for _, line := range lines[:min(len(lines), maxLinesInNote)] {
		shown = append(shown, strconv.Itoa(line))
	}
	list := "lines " + strings.Join(shown, ", ")
	if more := len(lines) - len(shown); more > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	return list
}
