package login

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/latin1"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/userspec"
	"keyturn.dev/keyturn/internal/service/audit"
)

const (
	// Every refusal is delayed to a multiple of refusalStep. That hides the one write by which a real account's
	// refusal is slower than an unknown name's.
	refusalStep = 50 * time.Millisecond
	// maxHashes bounds how often one attempt is hashed again because the API server has a newer account than the view.
	maxHashes = 3
)

var (
	errHashChanged   = errors.New("the stored hash is not the one that the password was checked against")
	errKeepsChanging = errors.New("the account kept changing during the login")
)

// Password checks a name and a password: against Keyturn's own if the name is a local User's, and otherwise at the one
// directory that knows the name. Where a second factor is missing, the error is a *SecondStep.
func (s *Service) Password(ctx context.Context, attempt Attempt) (Proof, error) {
	attempt.LoginName = latin1.ToUTF8(attempt.LoginName)
	folded, err := loginname.Fold(attempt.LoginName) // a name that nobody can have is one more unknown name
	isSendable := err == nil && attempt.Password != "" && !password.TooLong(attempt.Password)
	if isSendable && s.config.Providers.HasDirectory() {
		isLocal, err := s.isLocalName(ctx, folded)
		if err != nil {
			return Proof{}, err
		}
		if !isLocal {
			return s.directoryPassword(ctx, folded, attempt)
		}
	}
	t := &trial{Attempt: attempt, first: byPassword}
	proof, err := s.passwordByName(ctx, t, folded)
	return proof, s.offerSecondStep(t, err)
}

func (s *Service) passwordByName(ctx context.Context, t *trial, folded string) (Proof, error) {
	t.account = s.config.View.AccountByLoginName(folded)
	return s.checkPassword(ctx, t, loginname.RegisteredObjectName(folded))
}

// ConfirmPassword checks the password of a user who is logged in already, before a sensitive change.
// It takes the login name from the caller.
func (s *Service) ConfirmPassword(ctx context.Context, caller identity.Caller, attempt Attempt) (Proof, error) {
	attempt.LoginName = caller.Username
	account := s.config.View.Account(caller.User)
	if account != nil && account.User.Subject() != caller.Subject {
		account = nil
	}
	return s.checkPassword(ctx, &trial{Attempt: attempt, first: byPassword, account: account}, caller.User)
}

// checkPassword hashes the password and decides the trial. A wrong password, an unknown name, and a disabled, locked
// or passwordless account all cost the same slow hashes and get the same answer.
//
// If the account from the view is nil or cannot log in, it reads the User called objectName from the API server. That
// finds someone who has just registered, and makes an unknown name fail like a real one while the API server is down.
func (s *Service) checkPassword(ctx context.Context, t *trial, objectName string) (proof Proof, err error) {
	defer func() { s.report(ctx, t, err) }()
	if password.TooLong(t.Password) {
		return Proof{}, identity.ErrRefused
	}
	for range maxHashes {
		hash := hashToTry(t.account, s.now())
		matched, err := s.config.Hashing.Verify(ctx, hash, t.Password)
		if err != nil {
			return Proof{}, err
		}
		hashedAt := s.now()
		if !t.account.CanUsePassword(s.now()) {
			newer, err := s.readNewerAccount(ctx, t.account, objectName, t.LoginName)
			if err != nil {
				return Proof{}, s.delayRefusal(err, hashedAt)
			}
			t.account = newer
			continue
		}
		t.isRight = func(record *credential.Record) (bool, error) {
			if record.Hash != hash {
				return false, errHashChanged
			}
			return matched, nil
		}
		proof, err := s.decide(ctx, t)
		if errors.Is(err, errHashChanged) {
			t.account = t.stored
			continue
		}
		if err == nil && password.NeedsUpgrade(hash) {
			s.upgradeHash(ctx, t.account, hash, t.Password)
		}
		return proof, s.delayRefusal(err, hashedAt)
	}
	return Proof{}, errKeepsChanging
}

// delayRefusal returns err, and first waits for the next refusalStep if it is a refusal.
func (s *Service) delayRefusal(err error, since time.Time) error {
	if errors.Is(err, identity.ErrRefused) {
		s.config.Clock.Sleep(refusalStep - s.config.Clock.Since(since)%refusalStep)
	}
	return err
}

// hashToTry is the account's hash, or a decoy while no password could pass, so that the time taken says nothing about the password.
func hashToTry(account *view.Account, now time.Time) string {
	if !account.CanUsePassword(now) || account.Credentials == nil || account.Credentials.LockedAt(now) {
		return password.Decoy
	}
	return cmp.Or(account.Credentials.Hash, password.Decoy)
}

// readNewerAccount returns the account from the API server if it can log in under that name, and otherwise ErrRefused.
func (s *Service) readNewerAccount(ctx context.Context, known *view.Account, objectName, loginName string) (*view.Account, error) {
	if known != nil {
		objectName = known.User.Name
	}
	account, err := s.readAccount(ctx, objectName)
	if err != nil {
		return nil, err
	}
	folded, _ := loginname.Fold(loginName)
	if !account.CanUsePassword(s.now()) || !slices.Contains(userspec.LoginNames(account.User), folded) {
		return nil, identity.ErrRefused
	}
	if known == nil && !account.User.Registered() {
		return nil, identity.ErrRefused
	}
	return account, nil
}

// upgradeHash replaces an imported hash with our own. It leaves the session epoch as it is, so nobody is logged out.
func (s *Service) upgradeHash(ctx context.Context, account *view.Account, old, plain string) {
	var replaced bool
	hash, err := s.config.Hashing.Hash(ctx, plain)
	if err == nil {
		_, err = s.config.Store.UpdateCredentials(ctx, account.User, func(record *credential.Record) error {
			replaced = record.Hash == old
			if replaced {
				record.Hash = hash
			}
			return nil
		})
	}
	if err != nil {
		s.config.Log.Warn("could not upgrade a password hash; the next login tries again", "user", account.User.Name, "error", err)
	} else if replaced {
		s.config.Audit.Write(ctx, audit.Record{Event: audit.PasswordUpgraded, User: account.User.Name})
	}
}
