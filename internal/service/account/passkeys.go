package account

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/audit"
)

const maxPasskeyName = 64

// ErrPasskeyRefused is for a passkey that was given as a second factor.
var ErrPasskeyRefused = &Problem{Refused, "", "that passkey is not one of this account's, or took too long; try again"}

var (
	errNoSuchPasskey = &Problem{NotFound, "", "you have no such passkey"}
	errLastWayIn     = &Problem{Conflict, "", "this passkey is your only way to log in; add another one first"}
)

// Passkey is a passkey as its owner sees it.
type Passkey struct {
	ID         string    `json:"id"`
	Name       string    `json:"name"`
	Synced     bool      `json:"synced" doc:"Whether its authenticator says that it is backed up."`
	AddedAt    time.Time `json:"addedAt"`
	LastUsedAt time.Time `json:"lastUsedAt,omitzero"`
}

func passkeysOf(record *credential.Record) []Passkey {
	list := []Passkey{}
	for _, key := range record.Passkeys.List() {
		list = append(list, Passkey{ID: key.ID(), Name: key.Name, Synced: key.BackedUp, AddedAt: key.AddedAt, LastUsedAt: key.LastUsedAt})
	}
	return list
}

// NewPasskey is a browser's answer to the options for making one, with the name that it will have.
type NewPasskey struct{ Answer, Name, Client string }

func checkPasskeyName(name string) error {
	if name == "" || !fitsOneLine(name, maxPasskeyName) {
		return &Problem{Invalid, "name", fmt.Sprintf("a passkey's name has 1 to %d characters, on one line", maxPasskeyName)}
	}
	return nil
}

// checkRoomForPasskey comes before the proof, so that no code is spent, and no passkey made, in vain.
func checkRoomForPasskey(account *view.Account) error {
	if len(account.Passkeys().List()) >= credential.MaxPasskeys {
		return passkeyProblem(credential.ErrTooManyPasskeys)
	}
	return nil
}

// passkeyProblem words the refusal of a new passkey, and leaves any other error as it is.
func passkeyProblem(err error) error {
	switch {
	case errors.Is(err, credential.ErrTooManyPasskeys), errors.Is(err, credential.ErrPasskeyExists):
		return &Problem{Conflict, "", err.Error()}
	case errors.Is(err, passkey.ErrStaleChallenge), errors.Is(err, passkey.ErrSpentChallenge):
		return &Problem{Invalid, "", "that took too long, or has been done already; try again"}
	case errors.Is(err, passkey.ErrInvalid):
		return &Problem{Invalid, "", "that passkey cannot be used; it must ask for your PIN, fingerprint or face"}
	}
	return err
}

// creationCeremony is for a holder of something, such as a Session, who has proved what a new passkey needs.
// So the challenge is the permission to add one. It lapses when the password or a second factor changes.
func (s *Service) creationCeremony(account *view.Account, holder string) (passkey.Ceremony, passkey.Person, error) {
	user := account.User
	ceremony, err := s.config.Logins.Ceremony(fmt.Sprintf("create %s %d %s", user.UID, account.Credentials.SessionEpoch, holder))
	if err != nil {
		return ceremony, passkey.Person{}, err
	}
	// The handle is derived, so that a new try replaces a passkey that the authenticator has and Keyturn does not.
	person := passkey.Person{
		Handle:      ceremony.Secret.Sum("passkey user handle", string(user.UID)),
		Name:        user.Username(),
		DisplayName: cmp.Or(user.Spec.DisplayName, user.Username()),
	}
	if existing := account.Passkeys(); existing != nil {
		person.Handle = existing.UserHandle
	}
	return ceremony, person, nil
}

func (s *Service) beginCreation(account *view.Account, holder string) (passkey.CreationOptions, error) {
	ceremony, person, err := s.creationCeremony(account, holder)
	if err != nil {
		return passkey.CreationOptions{}, err
	}
	return s.config.Logins.RelyingParty().Creation(ceremony, person, account.Passkeys())
}

func (s *Service) readCreation(account *view.Account, holder string, given NewPasskey) (*passkey.Registration, error) {
	if err := checkPasskeyName(given.Name); err != nil {
		return nil, err
	}
	ceremony, person, err := s.creationCeremony(account, holder)
	if err != nil {
		return nil, err
	}
	registration, err := s.config.Logins.RelyingParty().ReadRegistration(ceremony, person, given.Answer)
	return registration, passkeyProblem(err)
}

// BeginPasskey returns the options with which a browser makes a passkey. It stores nothing but a spent code.
func (s *Service) BeginPasskey(
	ctx context.Context, caller identity.Caller, name string, given Confirmation,
) (passkey.CreationOptions, error) {
	if err := cmp.Or(checkPasskeyName(name), checkRoomForPasskey(s.config.View.Account(caller.User))); err != nil {
		return passkey.CreationOptions{}, err
	}
	account, err := s.confirm(ctx, caller, given)
	if err != nil {
		return passkey.CreationOptions{}, err
	}
	return s.beginCreation(account, "session "+caller.Session)
}

// AddPasskey finishes what BeginPasskey began. The first passkey brings recovery codes, and ends the other Sessions.
func (s *Service) AddPasskey(ctx context.Context, caller identity.Caller, given NewPasskey) (recovery []string, err error) {
	account, err := s.readAccount(ctx, caller)
	if err != nil {
		return nil, err
	}
	registration, err := s.readCreation(account, "session "+caller.Session, given)
	if err != nil {
		return nil, err
	}
	err = s.updateOwnCredentials(ctx, caller, account, func(record *credential.Record) (err error) {
		recovery, err = registration.AddTo(record, given.Name, caller.Session, s.config.Now())
		return passkeyProblem(err)
	})
	if err != nil {
		return nil, err
	}
	s.audit(ctx, audit.PasskeyAdded, caller.User, given.Client)
	return recovery, nil
}

// RenamePasskey needs a proof too, since a false name could make the user remove the wrong one.
func (s *Service) RenamePasskey(ctx context.Context, caller identity.Caller, id, name string, given Confirmation) error {
	if err := checkPasskeyName(name); err != nil {
		return err
	}
	return s.changePasskey(ctx, caller, id, given, audit.PasskeyRenamed, func(_ *view.Account, record *credential.Record) error {
		record.Passkeys.Find(id).Name = name
		return nil
	})
}

// RemovePasskey ends the other Sessions, and the caller's too if no second factor remains.
func (s *Service) RemovePasskey(
	ctx context.Context, caller identity.Caller, id string, given Confirmation,
) (staysLoggedIn bool, err error) {
	err = s.changePasskey(ctx, caller, id, given, audit.PasskeyRemoved, func(account *view.Account, record *credential.Record) error {
		if len(record.Passkeys.Keys) == 1 && !record.HasWayInBesidePasskeys(account.User, s.issuerOf) {
			return errLastWayIn
		}
		record.RemovePasskey(id, caller.Session, s.config.Now())
		staysLoggedIn = record.KeptSession == caller.Session
		return nil
	})
	return staysLoggedIn, err
}

func (s *Service) issuerOf(name string) string {
	if provider := s.config.View.Provider(name); provider != nil {
		return provider.Issuer
	}
	return ""
}

func (s *Service) changePasskey(
	ctx context.Context, caller identity.Caller, id string, given Confirmation,
	event audit.Event, change func(*view.Account, *credential.Record) error,
) error {
	account, err := s.confirm(ctx, caller, given)
	if err != nil {
		return err
	}
	err = s.updateOwnCredentials(ctx, caller, account, func(record *credential.Record) error {
		if record.Passkeys.Find(id) == nil {
			return errNoSuchPasskey
		}
		return change(account, record)
	})
	if err == nil {
		s.audit(ctx, event, caller.User, given.Client)
	}
	return err
}
