// Package userspec holds the rules for a User's spec, and for two Users who want the same name.
package userspec

import (
	"errors"
	"fmt"
	"maps"
	"net/mail"
	"slices"
	"strings"
	"unicode"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/loginname"
)

// maxClaimBytes leaves room for the rest of a token within its 16 KiB.
const maxClaimBytes = 8 << 10

const reservedPrefix = "keyturn_"

var reservedClaims = []string{
	"iss", "sub", "aud", "exp", "nbf", "iat", "jti", "sid", "amr",
	"preferred_username", "name", "email", "email_verified", "roles", "permissions",
}

// Check reports the first thing to fix in a User's spec.
func Check(user *v1alpha1.User) error {
	if err := user.Unreadable.SpecError(); err != nil {
		return err
	}
	if _, err := loginname.Fold(user.Username()); err != nil {
		return fmt.Errorf("spec.username: %w", err)
	}
	if user.Spec.Email != "" {
		if err := CheckEmail(user.Spec.Email); err != nil {
			return fmt.Errorf("spec.email: %w", err)
		}
	}
	// A header loses its outer spaces, which would turn one subject into another.
	if subject := user.Subject(); subject != strings.TrimSpace(subject) || strings.ContainsFunc(subject, badInSubject) {
		return errors.New("spec.subject: remove any colon, control character, or space at either end")
	}
	return checkClaims(user)
}

func badInSubject(r rune) bool { return r == ':' || !unicode.IsPrint(r) }

// CheckEmail accepts a bare address.
func CheckEmail(address string) error {
	parsed, err := mail.ParseAddress(address)
	_, foldErr := loginname.Fold(address)
	if err != nil || foldErr != nil || parsed.Address != address || len(address) > 254 || strings.ContainsFunc(address, unicode.IsSpace) {
		return errors.New("write a bare address, such as alice@example.test")
	}
	return nil
}

func checkClaims(user *v1alpha1.User) error {
	size := 0
	for _, name := range slices.Sorted(maps.Keys(user.Spec.Claims)) {
		// Some JSON readers, Go's among them, would take "Sub" for "sub".
		reserved := slices.ContainsFunc(reservedClaims, func(claim string) bool { return strings.EqualFold(claim, name) })
		if reserved || strings.HasPrefix(strings.ToLower(strings.ToUpper(name)), reservedPrefix) {
			return fmt.Errorf("spec.claims: Keyturn sets %q itself; choose another name", name)
		}
		size += len(name) + len(user.Spec.Claims[name].Raw)
	}
	if size > maxClaimBytes {
		return fmt.Errorf("spec.claims: %d bytes is past the limit of %d", size, maxClaimBytes)
	}
	return nil
}
