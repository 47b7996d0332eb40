package account

import (
	"context"
	"net/url"
	"strings"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/audit"
)

// Enrolment is what an authenticator app needs.
type Enrolment struct {
	Secret string `json:"secret" doc:"The key in base32, for typing in."`
	URI    string `json:"uri" doc:"The otpauth URI, for a QR code."`
}

var errNoEnrolment = &Problem{Conflict, "", "no enrolment is under way in this login; start again"}

// EnrolmentOf puts a secret into the forms that an authenticator app takes.
func (s *Service) EnrolmentOf(caller identity.Caller, secret string) Enrolment {
	// A colon separates the two names, and apps do not all read "+" as a space.
	escape := func(name string) string {
		short := strings.ToValidUTF8(name[:min(len(name), 100)], "")
		return strings.ReplaceAll(url.QueryEscape(strings.ReplaceAll(short, ":", " ")), "+", "%20")
	}
	title := escape(s.config.Title)
	uri := "otpauth://totp/" + title + ":" + escape(caller.Username) + "?secret=" + secret + "&issuer=" + title
	return Enrolment{Secret: secret, URI: uri}
}

// StartEnrolment makes a secret. A second factor that exists already stands until the new one is confirmed.
func (s *Service) StartEnrolment(ctx context.Context, caller identity.Caller, given Confirmation) (Enrolment, error) {
	account, err := s.confirm(ctx, caller, given)
	if err != nil {
		return Enrolment{}, err
	}
	var secret string
	err = s.updateOwnCredentials(ctx, caller, account, func(record *credential.Record) error {
		secret = record.StartEnrolment(caller.Session, s.config.Now())
		return nil
	})
	return s.EnrolmentOf(caller, secret), err
}

// FinishEnrolment turns the second factor on, and returns the recovery codes. The caller's Session goes on,
// but gains no role with requireMFA, because apps have seen its token.
//
// The caller must send the secret from StartEnrolment too. Otherwise an app that is shown the Session's token
// could guess at the code meanwhile, and be handed the recovery codes.
func (s *Service) FinishEnrolment(ctx context.Context, caller identity.Caller, secret, code, client string) (recovery []string, err error) {
	account, err := s.readAccount(ctx, caller)
	if err != nil {
		return nil, err
	}
	err = s.updateOwnCredentials(ctx, caller, account, func(record *credential.Record) error {
		if !record.Enrolment.OpenTo(caller.Session, s.config.Now()) || !record.Enrolment.HasSecret(secret) {
			return errNoEnrolment
		}
		var right bool
		recovery, right = record.FinishEnrolment(caller.Session, code, s.config.Now())
		if !right {
			return &Problem{Invalid, "otp", "the code is wrong; check that the device's clock is right"}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.audit(ctx, audit.SecondFactorEnrolled, caller.User, client)
	return recovery, nil
}

// RemoveSecondFactor removes the authenticator app, and leaves any passkeys. It ends every Session, the caller's too.
func (s *Service) RemoveSecondFactor(ctx context.Context, caller identity.Caller, given Confirmation) error {
	account, err := s.confirm(ctx, caller, given)
	if err != nil {
		return err
	}
	if account.Credentials.AuthenticatorApp == nil {
		return &Problem{Conflict, "", "no authenticator app is enrolled"}
	}
	err = s.updateOwnCredentials(ctx, caller, account, func(record *credential.Record) error {
		record.RemoveAuthenticatorApp(s.config.Now())
		return nil
	})
	if err == nil {
		s.audit(ctx, audit.SecondFactorRemoved, caller.User, given.Client)
	}
	return err
}

// ReplaceRecoveryCodes voids the caller's recovery codes, and returns new ones.
func (s *Service) ReplaceRecoveryCodes(ctx context.Context, caller identity.Caller, given Confirmation) (codes []string, err error) {
	account, err := s.confirm(ctx, caller, given)
	if err != nil {
		return nil, err
	}
	if !account.Credentials.HasSecondFactor() {
		return nil, &Problem{Conflict, "", "recovery codes come with a passkey or an authenticator app"}
	}
	err = s.updateOwnCredentials(ctx, caller, account, func(record *credential.Record) error {
		codes = record.ReplaceRecoveryCodes(s.config.Now())
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.audit(ctx, audit.RecoveryCodesReplaced, caller.User, given.Client)
	return codes, nil
}
