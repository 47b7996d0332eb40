package account

import (
	"context"
	"errors"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/userspec"
	"keyturn.dev/keyturn/internal/service/audit"
)

// Profile is an account as its owner sees it.
type Profile struct {
	Subject       string    `json:"subject"`
	Username      string    `json:"username"`
	DisplayName   string    `json:"displayName"`
	Email         string    `json:"email"`
	EmailVerified bool      `json:"emailVerified"`
	Roles         []string  `json:"roles" nullable:"false" doc:"The AuthRoles that count for this login."`
	SecondFactor  bool      `json:"secondFactor" doc:"Whether an authenticator app is enrolled."`
	Passkeys      []Passkey `json:"passkeys" nullable:"false"`
	RecoveryCodes int       `json:"recoveryCodes" doc:"How many recovery codes are left."`
	Editable      bool      `json:"editable" doc:"False for a User that comes from manifests or from a provider."`
	HasPassword   bool      `json:"hasPassword" doc:"Whether Keyturn stores a password for the user."`
	Passwordless  bool      `json:"passwordless" doc:"Whether the user may not have one."`
	Provider      string    `json:"provider,omitempty" doc:"The IdentityProvider whose first login created the user."`
}

// HasSecondFactor reports whether the user has an authenticator app or a passkey.
func (p Profile) HasSecondFactor() bool { return p.SecondFactor || len(p.Passkeys) > 0 }

var errDeclared = &Problem{
	Kind:    Conflict,
	Message: "this account is declared in manifests, which would undo the change; ask an administrator to change it there",
}

func (s *Service) profileOf(account *view.Account, login identity.Login) Profile {
	user := account.User
	record := account.Credentials
	p := Profile{
		Subject:       user.Subject(),
		Username:      user.Username(),
		DisplayName:   user.Spec.DisplayName,
		Email:         user.Spec.Email,
		EmailVerified: user.VerifiedEmail() != "",
		Roles:         []string{},
		SecondFactor:  record.AuthenticatorApp != nil,
		Passkeys:      passkeysOf(record),
		RecoveryCodes: record.RecoveryCodesLeft(),
		Editable:      user.Registered(),
		HasPassword:   user.HasLocalPassword() && record.HasPassword(),
		Passwordless:  !user.HasLocalPassword(),
		Provider:      user.Provider(),
	}
	if id, _ := s.config.View.LoginIdentity(account, login); id != nil {
		p.Roles = append(p.Roles, id.Roles...)
	}
	return p
}

// Profile returns the caller's profile.
func (s *Service) Profile(ctx context.Context, caller identity.Caller) (Profile, error) {
	account, err := s.readAccount(ctx, caller)
	if err != nil {
		return Profile{}, err
	}
	return s.profileOf(account, caller.Login), nil
}

// Edit is a change of profile. A nil field stays as it is.
type Edit struct{ DisplayName, Email *string }

// EditProfile changes the display name or the address. It checks the Confirmation only for a new address,
// since whoever controls the address can reset the password.
func (s *Service) EditProfile(ctx context.Context, caller identity.Caller, edit Edit, given Confirmation) (Profile, error) {
	account, err := s.readAccount(ctx, caller)
	if err != nil {
		return Profile{}, err
	}
	if account.User.Provider() != "" {
		return Profile{}, &Problem{Conflict, "", "this account's details come from its provider; change them there"}
	}
	if !account.User.Registered() {
		return Profile{}, errDeclared
	}
	if edit.DisplayName != nil {
		if err := checkDisplayName(*edit.DisplayName); err != nil {
			return Profile{}, err
		}
	}
	newAddress := edit.Email != nil && strings.TrimSpace(*edit.Email) != account.User.Spec.Email
	if newAddress {
		if err := s.checkEmail(strings.TrimSpace(*edit.Email), caller.User); err != nil {
			return Profile{}, err
		}
		if _, err := s.confirmLocally(ctx, caller, given); err != nil {
			return Profile{}, err
		}
	}
	user, err := s.editUser(ctx, account.User, func(spec *v1alpha1.UserSpec) error {
		if _, err := s.confirmLogin(ctx, caller); err != nil {
			return err
		}
		if edit.DisplayName != nil {
			spec.DisplayName = *edit.DisplayName
		}
		if newAddress {
			spec.Email = strings.TrimSpace(*edit.Email)
			spec.EmailUnverified = spec.Email != ""
		}
		return nil
	})
	if err != nil {
		return Profile{}, err
	}
	s.audit(ctx, audit.ProfileChanged, user.Name, given.Client)
	if newAddress {
		s.mailEmailCheck(user)
	}
	return s.profileOf(s.config.View.AccountFrom(user, account.Credentials), caller.Login), nil
}

// editUser is the one place where a server changes a User, and it changes only those that registered.
func (s *Service) editUser(ctx context.Context, user *v1alpha1.User, change func(*v1alpha1.UserSpec) error) (*v1alpha1.User, error) {
	user, err := s.config.Store.UpdateUser(ctx, user, func(latest *v1alpha1.User) error {
		if !latest.Registered() {
			return errDeclared
		}
		if userspec.Check(latest) != nil { // it may not have been read whole
			return errChanged
		}
		return change(&latest.Spec)
	})
	if errors.Is(err, store.ErrGone) {
		return nil, errChanged
	}
	return user, err
}
