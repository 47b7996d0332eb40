package credential

import (
	"crypto/rand"
	"encoding/base32"
	"strings"
	"time"

	"github.com/pquerna/otp/hotp"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

const (
	stepSeconds  = 30
	enrolmentTTL = 15 * time.Minute
)

// AuthenticatorApp is an enrolled app that shows one-time codes (RFC 6238: SHA-1, six digits, 30 seconds).
type AuthenticatorApp struct {
	Secret string `json:"secret"`
	// LastStep is the time step of the latest code used. No code of it or an earlier one works again.
	LastStep       int64    `json:"lastStep"`
	RecoveryHashes []string `json:"recoveryHashes,omitempty"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// Enrolment is a secret that was shown to the user, who has yet to prove that an app has it.
type Enrolment struct {
	Secret    string    `json:"secret"`
	Session   string    `json:"session"`
	ExpiresAt time.Time `json:"expiresAt"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// OpenTo reports whether the Session that began the enrolment asks in time. A nil Enrolment is open to none.
func (e *Enrolment) OpenTo(session string, now time.Time) bool {
	return e != nil && e.Session == session && now.Before(e.ExpiresAt)
}

// HasSecret reports whether the secret is this enrolment's.
func (e *Enrolment) HasSecret(secret string) bool { return equal(e.Secret, secret) }

// StartEnrolment makes a new secret, in base32, which only the given Session can confirm.
func (r *Record) StartEnrolment(session string, now time.Time) string {
	secret := make([]byte, 20)
	_, _ = rand.Read(secret) // never fails
	r.Enrolment = &Enrolment{
		Secret:    base32.StdEncoding.EncodeToString(secret),
		Session:   session,
		ExpiresAt: now.Add(enrolmentTTL).UTC(),
	}
	return r.Enrolment.Secret
}

// FinishEnrolment turns the second factor on if the code is right, and returns the recovery codes.
// It ends the user's other Sessions, which a password alone had opened.
func (r *Record) FinishEnrolment(session, code string, now time.Time) (recovery []string, ok bool) {
	if !r.Enrolment.OpenTo(session, now) {
		return nil, false
	}
	factor := &AuthenticatorApp{Secret: r.Enrolment.Secret}
	if spent := factor.useAppCode(normalizeCode(code), now); !spent {
		return nil, false
	}
	r.AuthenticatorApp = factor
	r.Enrolment = nil
	r.endSessions(session, now)
	return r.issueRecoveryCodes(), true
}

// HasSecondFactor reports whether there is an authenticator app or a passkey, so that a password is not enough.
func (r *Record) HasSecondFactor() bool { return r.AuthenticatorApp != nil || r.Passkeys != nil }

// RemoveAuthenticatorApp ends every Session, since the device that had it may be in other hands.
func (r *Record) RemoveAuthenticatorApp(now time.Time) {
	r.Enrolment = nil
	if r.AuthenticatorApp != nil {
		r.AuthenticatorApp = nil
		r.afterRemoval("", now)
	}
}

// RemoveSecondFactors removes the authenticator app, the passkeys and the recovery codes.
func (r *Record) RemoveSecondFactors(now time.Time) {
	r.Enrolment = nil
	if r.HasSecondFactor() {
		r.AuthenticatorApp = nil
		r.Passkeys = nil
		r.afterRemoval("", now)
	}
}

// afterRemoval ends every Session but keptSession. Removing the last factor ends that one too, which would still count as MFA.
// It also voids the recovery codes and the links: a link would be enough by itself, and may be on the lost device.
func (r *Record) afterRemoval(keptSession string, now time.Time) {
	if !r.HasSecondFactor() {
		r.Recovery = nil
		r.Invitation = nil
		r.Reset = nil
		r.EmailCheck = nil
		keptSession = ""
	}
	r.endSessions(keptSession, now)
}

// UseCode spends a code from the app, or a recovery code, and says which it was. A wrong code is NoMethods.
func (r *Record) UseCode(code string, now time.Time) identity.Methods {
	code = normalizeCode(code)
	if r.AuthenticatorApp != nil {
		if spent := r.AuthenticatorApp.useAppCode(code, now); spent {
			return identity.OneTimeCode
		}
	}
	if spent := r.useRecoveryCode(code); spent {
		return identity.RecoveryCode
	}
	return identity.NoMethods
}

// useAppCode spends the code if it is right. It allows one step of clock drift each way.
func (f *AuthenticatorApp) useAppCode(code string, now time.Time) bool {
	current := now.Unix() / stepSeconds
	for step := current + 1; step >= current-1 && step > f.LastStep; step-- {
		if want, err := hotp.GenerateCode(f.Secret, uint64(step)); err == nil && equal(want, code) {
			f.LastStep = step
			return true
		}
	}
	return false
}

var codeSeparators = strings.NewReplacer(" ", "", "-", "")

func normalizeCode(code string) string { return strings.ToLower(codeSeparators.Replace(code)) }
