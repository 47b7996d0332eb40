package account

import (
	"context"

	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
)

// Invitation is what someone gives on an invitation's page. Code is needed where the User has a second factor.
type Invitation struct{ Token, Code, Client string }

func (i Invitation) attempt() login.Attempt { return login.Attempt{Code: i.Code, Client: i.Client} }

// Invited is what an invitation's page must know of its account.
type Invited struct {
	Username        string
	MayHavePassword bool
	Factors         login.Factors
}

// Invited describes the account that an invitation is for, and changes nothing.
func (s *Service) Invited(ctx context.Context, token string) (Invited, error) {
	account, err := s.openLink(ctx, login.Invitation(token))
	if err != nil {
		return Invited{}, err
	}
	return Invited{
		Username:        account.User.Username(),
		MayHavePassword: account.User.HasLocalPassword(),
		Factors:         login.FactorsOf(account),
	}, nil
}

// BeginInvitedPasskey is BeginPasskey for the holder of an invitation.
func (s *Service) BeginInvitedPasskey(ctx context.Context, given Invitation) (passkey.CreationOptions, error) {
	account, err := s.openLink(ctx, login.Invitation(given.Token))
	if err == nil {
		err = checkRoomForPasskey(account)
	}
	if err == nil {
		err = linkProblem(s.config.Logins.CheckInvited(ctx, account, given.Token, given.attempt()))
	}
	if err != nil {
		return passkey.CreationOptions{}, err
	}
	return s.beginCreation(account, "invitation "+given.Token)
}

// AcceptWithPasskey finishes what BeginInvitedPasskey began. The Proof lets the person log in at once.
func (s *Service) AcceptWithPasskey(ctx context.Context, token string, given NewPasskey) (login.Proof, []string, error) {
	account, err := s.openLink(ctx, login.Invitation(token))
	if err != nil {
		return login.Proof{}, nil, err
	}
	registration, err := s.readCreation(account, "invitation "+token, given)
	if err != nil {
		return login.Proof{}, nil, err
	}
	proof, recovery, err := s.config.Logins.AcceptWithPasskey(ctx, account, token, given.Client, registration, given.Name)
	if err != nil {
		return login.Proof{}, nil, linkProblem(passkeyProblem(err))
	}
	s.audit(ctx, audit.PasskeyAdded, account.User.Name, given.Client)
	return proof, recovery, nil
}

// AcceptWithPassword spends an invitation on a password.
func (s *Service) AcceptWithPassword(ctx context.Context, given Invitation, newPassword string) (login.Proof, error) {
	account, err := s.openLink(ctx, login.Invitation(given.Token))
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
	proof, err := s.config.Logins.AcceptWithPassword(ctx, account, given.Token, given.attempt(), hash)
	return proof, linkProblem(err)
}
