package login

import (
	"context"
	"errors"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/audit"
)

const linkLookupsPerSecond = 20

// Link is the single-use token of an invitation, a password reset or the check of an email address.
type Link struct {
	token string
	fits  func(user *v1alpha1.User, record *credential.Record, now time.Time) bool
}

// Invitation is the Link that sets up an account.
func Invitation(token string) Link {
	return Link{token, func(user *v1alpha1.User, record *credential.Record, now time.Time) bool {
		return user.Provider() == "" && record.Invitation.Matches(token, user, now)
	}}
}

// Reset is the Link that sets a new password. A mailed one is good only while its address is still the user's.
func Reset(token string) Link {
	return Link{token, func(user *v1alpha1.User, record *credential.Record, now time.Time) bool {
		if !user.HasLocalPassword() || !record.Reset.Matches(token, user, now) {
			return false
		}
		return record.Reset.Address == "" || record.Reset.Address == user.VerifiedEmail()
	}}
}

// EmailCheck is the Link that verifies an address. It logs nobody in.
func EmailCheck(token string) Link {
	return Link{token, func(user *v1alpha1.User, record *credential.Record, now time.Time) bool {
		return record.EmailCheck.Matches(token, user, now) && user.Spec.EmailUnverified && user.Spec.Email == record.EmailCheck.Address
	}}
}

// OpenLink reads the account that a link is for from the API server, and changes nothing. A bad link gives ErrStaleToken.
func (s *Service) OpenLink(ctx context.Context, link Link) (*view.Account, error) {
	name, wellFormed := credential.TicketUser(link.token)
	if !wellFormed {
		return nil, ErrStaleToken
	}
	// A link that the view does not know is looked up under a rate limit: it may be new, but anyone can make one up.
	if s.knownAccount(link) == nil && !s.linkLookups.AllowN(s.now(), 1) {
		return nil, errors.New("too many tokens are being looked up")
	}
	account, err := s.readAccount(ctx, name)
	if err != nil {
		return nil, err
	}
	if !account.CanLogIn(s.now()) || !link.fits(account.User, account.Credentials, s.now()) {
		return nil, ErrStaleToken
	}
	return account, nil
}

// knownAccount is OpenLink by the view alone. It is nil if that does not know the link.
func (s *Service) knownAccount(link Link) *view.Account {
	name, _ := credential.TicketUser(link.token)
	known := s.config.View.Account(name)
	if known == nil || known.Credentials == nil || !link.fits(known.User, known.Credentials, s.now()) {
		return nil
	}
	return known
}

// FactorsFor are the second factors that a link will need, as far as this replica knows.
func (s *Service) FactorsFor(link Link) Factors { return FactorsOf(s.knownAccount(link)) }

// ResetPassword spends a reset link on a new password's hash. The account comes from OpenLink, here and below.
func (s *Service) ResetPassword(ctx context.Context, account *view.Account, token string, attempt Attempt, hash string) error {
	t := s.linkTrial(account, Reset(token), attempt)
	t.onPass = s.choosePassword(hash)
	_, err := s.decideLink(ctx, t)
	return err
}

// AcceptWithPassword spends an invitation on a password's hash.
func (s *Service) AcceptWithPassword(
	ctx context.Context, account *view.Account, token string, attempt Attempt, hash string,
) (Proof, error) {
	return s.accept(ctx, s.linkTrial(account, Invitation(token), attempt), s.choosePassword(hash))
}

func (s *Service) choosePassword(hash string) func(*credential.Record) error {
	return func(record *credential.Record) error {
		record.ChoosePassword(hash, "", s.now())
		return nil
	}
}

// CheckInvited checks the second factor of an invitation's holder, if the account has one, and leaves the invitation unspent.
// It must pass before the holder is given the challenge for a new passkey.
func (s *Service) CheckInvited(ctx context.Context, account *view.Account, token string, attempt Attempt) error {
	if !FactorsOf(account).Any() {
		return nil
	}
	_, err := s.decideLink(ctx, s.linkTrial(account, Invitation(token), attempt))
	return err
}

// AcceptWithPasskey spends an invitation on a new passkey, and returns any new recovery codes. The registration must
// answer a challenge that was given after CheckInvited, for this invitation and the account's present epoch.
func (s *Service) AcceptWithPasskey(
	ctx context.Context, account *view.Account, token, client string, registration *passkey.Registration, name string,
) (proof Proof, recovery []string, err error) {
	t := s.linkTrial(account, Invitation(token), Attempt{Client: client})
	t.first = byNewPasskey
	proof, err = s.accept(ctx, t, func(record *credential.Record) (err error) {
		recovery, err = registration.AddTo(record, name, "", s.now())
		return err
	})
	if err != nil {
		return Proof{}, nil, err
	}
	return proof, recovery, nil
}

// accept spends the invitation in the same write that sets up the way in.
func (s *Service) accept(ctx context.Context, t *trial, setUp func(*credential.Record) error) (Proof, error) {
	t.onPass = func(record *credential.Record) error {
		record.AcceptInvitation(s.now())
		return setUp(record)
	}
	proof, err := s.decideLink(ctx, t)
	if err != nil {
		return Proof{}, err
	}
	s.config.Audit.Write(ctx, audit.Record{Event: audit.InvitationUsed, User: t.account.User.Name, Client: t.Client})
	t.Channel = ChannelInvitation
	s.report(ctx, t, nil)
	return proof, nil
}

// linkTrial lets a link stand in for the password. A wrong one is not counted, since it is too random to guess.
func (s *Service) linkTrial(account *view.Account, link Link, attempt Attempt) *trial {
	attempt.Channel = ChannelAccount
	return &trial{Attempt: attempt, first: byToken, account: account, isRight: func(record *credential.Record) (bool, error) {
		switch {
		case !link.fits(account.User, record, s.now()):
			return false, ErrStaleToken
		case record.SessionEpoch != account.Credentials.SessionEpoch:
			return false, ErrChanged
		}
		return true, nil
	}}
}

// decideLink reports the trial as a login only if it has a second factor to check.
func (s *Service) decideLink(ctx context.Context, t *trial) (Proof, error) {
	if t.first == byToken && FactorsOf(t.account).Any() {
		return s.decideAndReport(ctx, t)
	}
	proof, err := s.decide(ctx, t)
	if errors.Is(err, identity.ErrRefused) {
		return Proof{}, ErrChanged // nothing was guessed, so the credentials have gone
	}
	return proof, err
}
