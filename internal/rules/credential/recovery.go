package credential

import (
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

const recoveryCodes = 10

// Recovery holds the recovery codes that were issued while the User had a passkey. Those of a User with only an
// authenticator app are in AuthenticatorApp, where format 1 has them. A User never has both.
type Recovery struct {
	Salt   string   `json:"salt"`
	Hashes []string `json:"hashes,omitempty"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// recoveryHashes points at wherever the codes are.
func (r *Record) recoveryHashes() (salt string, hashes *[]string) {
	switch {
	case r.Recovery != nil:
		return r.Recovery.Salt, &r.Recovery.Hashes
	case r.AuthenticatorApp != nil:
		return r.AuthenticatorApp.Secret, &r.AuthenticatorApp.RecoveryHashes
	}
	return "", new([]string)
}

// RecoveryCodesLeft counts those that have not been used.
func (r *Record) RecoveryCodesLeft() int {
	_, hashes := r.recoveryHashes()
	return len(*hashes)
}

// ReplaceRecoveryCodes voids the codes and returns new ones. The Record must have a second factor.
func (r *Record) ReplaceRecoveryCodes(now time.Time) []string {
	r.raiseFactorsVersion(now)
	return r.issueRecoveryCodes()
}

func (r *Record) issueRecoveryCodes() (codes []string) {
	r.Recovery = nil
	if r.Passkeys != nil {
		r.Recovery = &Recovery{Salt: rand.Text()}
	}
	if r.AuthenticatorApp != nil {
		r.AuthenticatorApp.RecoveryHashes = nil
	}
	salt, hashes := r.recoveryHashes()
	for range recoveryCodes {
		text := strings.ToLower(rand.Text()[:16]) // 80 bits
		codes = append(codes, text[:4]+"-"+text[4:8]+"-"+text[8:12]+"-"+text[12:])
		*hashes = append(*hashes, recoveryHash(salt, text))
	}
	return codes
}

func (r *Record) useRecoveryCode(code string) bool {
	salt, hashes := r.recoveryHashes()
	hash := recoveryHash(salt, code)
	index := slices.IndexFunc(*hashes, func(stored string) bool { return equal(stored, hash) })
	if index >= 0 {
		*hashes = slices.Delete(*hashes, index, index+1)
	}
	return index >= 0
}

func recoveryHash(salt, code string) string { return digest(salt + ":" + code) }
