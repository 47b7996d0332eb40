package userspec

import (
	"fmt"
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/loginname"
)

// MaxNameLength is how many characters a User's login name or display name may have.
const MaxNameLength = 256

// LoginNames lists the folded names by which a User logs in.
func LoginNames(user *v1alpha1.User) []string {
	var names []string
	for _, name := range []string{user.Username(), user.VerifiedEmail()} {
		if folded, err := loginname.Fold(name); err == nil && !slices.Contains(names, folded) {
			names = append(names, folded)
		}
	}
	return names
}

// LoginKey is the key of a folded login name.
func LoginKey(folded string) string { return "login name:" + folded }

// IdentityKey is the key of an account at an IdentityProvider.
func IdentityKey(provider, subject string) string { return "identity:" + provider + "/" + subject }

// Keys lists what only one User may have: its login names, its subject, and the accounts that are declared to log in as it.
func Keys(user *v1alpha1.User) []string {
	keys := []string{"subject:" + user.Subject()}
	for _, name := range LoginNames(user) {
		keys = append(keys, LoginKey(name))
	}
	for _, account := range user.Spec.Identities {
		if key := IdentityKey(account.Provider, account.Subject); user.Provider() == "" && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

// Winner is the one of a key's holders that keeps it, or nil if there are none.
func Winner(holders []*v1alpha1.User) (best *v1alpha1.User) {
	for _, user := range holders {
		if best == nil || outranks(user, best) {
			best = user
		}
	}
	return best
}

// outranks reports whether a keeps a key that b wants too: a declared User beats a registered one, which beats one
// that a first login created. Otherwise the older wins. Creation times are whole seconds, so the name settles a tie.
func outranks(a, b *v1alpha1.User) bool {
	switch {
	case a.Declared() != b.Declared():
		return a.Declared()
	case a.Registered() != b.Registered():
		return a.Registered()
	case !a.CreationTimestamp.Equal(&b.CreationTimestamp):
		return a.CreationTimestamp.Before(&b.CreationTimestamp)
	default:
		return a.Name < b.Name
	}
}

// TakenError says that another User has a key. A condition and the admission webhook both use its words.
type TakenError struct {
	Key    string
	Holder string
}

func (e *TakenError) Error() string {
	what, value, _ := strings.Cut(e.Key, ":")
	return fmt.Sprintf("the %s %q belongs to User %s; change it in one of the two", what, value, e.Holder)
}

// CheckConflicts reports the first key that the user loses to one of its holders.
func CheckConflicts(user *v1alpha1.User, holders func(key string) []*v1alpha1.User) error {
	for _, key := range Keys(user) {
		if best := winnerWith(user, holders(key)); best != user {
			return &TakenError{key, best.Name}
		}
	}
	return nil
}

func winnerWith(user *v1alpha1.User, holders []*v1alpha1.User) *v1alpha1.User {
	// The holders may include an older version of the user.
	others := slices.DeleteFunc(slices.Clone(holders), func(other *v1alpha1.User) bool { return other.Name == user.Name })
	return Winner(append(others, user))
}

// Yield is the user without the login name and the address that it loses to others, if a first login created it.
// Nobody looks after such a User's spec, so it goes on under its object's name instead of being shut out.
func Yield(user *v1alpha1.User, holders func(key string) []*v1alpha1.User) *v1alpha1.User {
	if user.Provider() == "" {
		return user
	}
	loses := func(name string) bool {
		folded, err := loginname.Fold(name)
		return err == nil && winnerWith(user, holders(LoginKey(folded))) != user
	}
	losesName := loses(user.Spec.Username)
	losesEmail := loses(user.VerifiedEmail())
	if !losesName && !losesEmail {
		return user
	}
	yielded := *user
	if losesName {
		yielded.Spec.Username = ""
	}
	yielded.Spec.EmailUnverified = yielded.Spec.EmailUnverified || losesEmail
	return &yielded
}
