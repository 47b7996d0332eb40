package password

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/trustelem/zxcvbn/frequency"

	"keyturn.dev/keyturn/internal/rules/loginname"
)

// The length of a new password, in bytes.
const (
	MinBytes = 8
	MaxBytes = 1024
)

// TooLong reports whether a password is past MaxBytes, both as it came and when normalized.
func TooLong(password string) bool {
	return len(password) > MaxBytes && len(Normalize(password)) > MaxBytes
}

// CheckLength is the one rule for a password that an administrator sets.
func CheckLength(password string) error {
	switch {
	case len(password) < MinBytes:
		return fmt.Errorf("the password is too short: it needs at least %d bytes", MinBytes)
	case TooLong(password):
		return fmt.Errorf("the password is too long: it may have at most %d bytes", MaxBytes)
	}
	return nil
}

// CheckChoice holds the rules for a password that a person chooses.
func CheckChoice(password string, loginNames ...string) error {
	password = Normalize(password)
	if err := CheckLength(password); err != nil {
		return err
	}
	if isLoginName(password, loginNames) {
		return errors.New("the password must not be the login name or address")
	}
	if isCommon(password) {
		return errors.New("the password is one of the most common ones: choose another")
	}
	return nil
}

func isLoginName(password string, loginNames []string) bool {
	folded, err := loginname.Fold(password)
	if err != nil {
		return false
	}
	return slices.ContainsFunc(loginNames, func(name string) bool {
		name, _ = loginname.Fold(name) // An invalid name folds to "", which no password does.
		mailbox, _, _ := strings.Cut(name, "@")
		return folded == name || folded == mailbox
	})
}

// commonPasswords are the 30,000 of Dropbox's zxcvbn, which come from Mark Burnett's corpus, each between line ends.
var commonPasswords = func() string {
	// The library keeps 90,000 words on the heap, which every collection would have to visit.
	defer clear(frequency.FrequencyLists)
	return "\n" + strings.Join(frequency.FrequencyLists["passwords"], "\n") + "\n"
}()

func isCommon(password string) bool {
	lower := strings.ToLower(password)
	first := string([]rune(lower)[0])
	return strings.Trim(lower, first) == "" || (!strings.Contains(lower, "\n") && strings.Contains(commonPasswords, "\n"+lower+"\n"))
}
