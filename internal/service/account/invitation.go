package account

import (
	"context"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
)

// Invitation is what someone gives on an invitation's page. Code is needed where the User has a second factor.
type Invitation struct{ Token, Code, Client string }

func (s *Service) matchesInvitation(token string) ticketCheck {
	return func(user *v1alpha1.User, record *credential.Record) bool {
		return user.Provider() == "" && record.Invitation.Matches(token, user, s.Now())
	}
}

// InvitedAccount finds the account that an invitation is for, and changes nothing.
func (s *Service) InvitedAccount(ctx context.Context, token string) (*view.Account, error) {
	return s.accountOfTicket(ctx, token, s.matchesInvitation(token))
}

func (s *Service) proveInvited(ctx context.Context, account *view.Account, given Invitation) (identity.Methods, error) {
	return s.proveSecondFactor(ctx, account, login.Attempt{Code: given.Code, Client: given.Client}, s.matchesInvitation(given.Token))
}

// BeginInvitedPasskey is BeginPasskey for the holder of an invitation.
func (s *Service) BeginInvitedPasskey(ctx context.Context, given Invitation) (passkey.CreationOptions, error) {
	account, err := s.InvitedAccount(ctx, given.Token)
	if err == nil {
		err = checkRoomForPasskey(account)
	}
	if err == nil {
		_, err = s.proveInvited(ctx, account, given)
	}
	if err != nil {
		return passkey.CreationOptions{}, err
	}
	return s.beginCreation(account, "invitation "+given.Token)
}

// AcceptWithPasskey finishes what BeginInvitedPasskey began. The Proof lets the person log in at once.
func (s *Service) AcceptWithPasskey(ctx context.Context, token string, given NewPasskey) (proof login.Proof, recovery []string, err error) {
	account, err := s.InvitedAccount(ctx, token)
	if err != nil {
		return proof, nil, err
	}
	registration, err := s.readCreation(account, "invitation "+token, given)
	if err != nil {
		return proof, nil, err
	}
	proof, err = s.accept(ctx, account, Invitation{Token: token, Client: given.Client}, identity.Passkey, func(record *credential.Record) (err error) {
		recovery, err = registration.AddTo(record, given.Name, "", s.Now())
		return passkeyProblem(err)
	})
	if err != nil {
		return proof, nil, err
	}
	s.audit(ctx, audit.PasskeyAdded, account.User.Name, given.Client)
	return proof, recovery, nil
}

// AcceptWithPassword spends an invitation on a password.
func (s *Service) AcceptWithPassword(ctx context.Context, given Invitation, newPassword string) (login.Proof, error) {
	account, err := s.InvitedAccount(ctx, given.Token)
	if err != nil {
		return login.Proof{}, err
	}
	if !account.User.HasLocalPassword() {
		return login.Proof{}, errPasswordless
	}
	hash, err := s.hashNewPassword(ctx, newPassword, account.User.Username(), account.User.Spec.Email)
	if err != nil {
		return login.Proof{}, err
	}
	second, err := s.proveInvited(ctx, account, given)
	if err != nil {
		return login.Proof{}, err
	}
	return s.accept(ctx, account, given, identity.Password|second, func(record *credential.Record) error {
		record.ChoosePassword(hash, "", s.Now())
		return nil
	})
}

// accept spends the invitation in the same write that sets up the way in.
func (s *Service) accept(ctx context.Context, account *view.Account, given Invitation, methods identity.Methods, setUp func(*credential.Record) error) (login.Proof, error) {
	var stored *credential.Record
	err := s.updateCredentials(ctx, account, func(record *credential.Record) error {
		if !s.matchesInvitation(given.Token)(account.User, record) {
			return errBadTicket
		}
		record.AcceptInvitation(s.Now())
		stored = record
		return setUp(record)
	})
	if err != nil {
		return login.Proof{}, err
	}
	s.audit(ctx, audit.InvitationUsed, account.User.Name, given.Client)
	s.Logins.ReportInvitedLogin(ctx, account, given.Client)
	return login.Proof{Account: s.View.AccountFrom(account.Stored(), stored), Login: identity.Login{Methods: methods, At: s.Now()}}, nil
}
