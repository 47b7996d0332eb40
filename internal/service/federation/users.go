package federation

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/uuid"
	"k8s.io/apimachinery/pkg/util/wait"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/userspec"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
)

const (
	credentialsWait = 4 * time.Second
	credentialsPoll = 25 * time.Millisecond
	// maxSubjectBytes is OpenID Connect's limit, and that of a User's spec.identities.
	maxSubjectBytes = 255
)

var (
	errNoRoom = &login.Refusal{
		Reason: "too_many_users",
		Text:   "there is no room for more accounts from this provider; ask an administrator",
	}
	errNoRight = &login.Refusal{
		Reason: "cannot_create_users",
		Text:   "this server may not create an account for you; ask an administrator",
	}
	errLongID = &login.Refusal{
		Reason: "invalid_subject",
		Text:   "your ID at this provider is too long to keep; ask an administrator",
	}
	errNoSecrets = errors.New("the controller has not made a new User's credentials yet")
)

// accountFor finds the User of a person, or else claims or creates one. Only the stable ID finds one.
func (s *Service) accountFor(
	ctx context.Context, provider *identityprovider.Provider, person identityprovider.Person, client string,
) (*view.Account, credential.Tie, error) {
	account, tie, err := s.findAccount(ctx, provider, person.Subject)
	switch {
	case err != nil:
		return nil, "", err
	case account != nil && tie == credential.TieCreated:
		return s.updateNames(ctx, account, person), tie, nil
	case account != nil:
		return account, tie, nil
	}
	if name := s.claimableUser(provider, person); name != "" {
		account, err = s.readAccount(ctx, name)
		return account, credential.TieLinked, err
	}
	if err := s.createUser(ctx, provider, person, client); err != nil {
		return nil, "", err
	}
	account, err = s.readAccount(ctx, provider.UserName(person.Subject))
	return account, credential.TieCreated, err
}

// findAccount is nil if no User belongs to that account at the provider. It reads the one that does from the API server.
func (s *Service) findAccount(
	ctx context.Context, provider *identityprovider.Provider, subject string,
) (*view.Account, credential.Tie, error) {
	if declared := userspec.Winner(s.config.View.UsersWithKey(userspec.IdentityKey(provider.Name, subject))); declared != nil {
		account, err := s.readAccount(ctx, declared.Name)
		wanted := v1alpha1.UpstreamIdentity{Provider: provider.Name, Subject: subject}
		if err == nil && !slices.Contains(account.User.Spec.Identities, wanted) {
			err = login.ErrAccountRefused
		}
		return account, credential.TieDeclared, err
	}
	created, err := s.config.Store.User(ctx, provider.UserName(subject))
	switch {
	case err != nil:
		return nil, "", err
	case created != nil && created.Provider() != provider.Name:
		return nil, "", login.ErrAccountRefused
	case created != nil:
		account, err := s.readAccount(ctx, created.Name)
		return account, credential.TieCreated, err
	}
	linked := s.config.View.AccountsWhere(func(account *view.Account) bool {
		return provider.IsLinkTo(account.Upstream(provider.Name), subject)
	})
	if len(linked) == 0 {
		return nil, "", nil
	}
	first := slices.MinFunc(linked, func(a, b *view.Account) int { return cmp.Compare(a.User.Name, b.User.Name) })
	account, err := s.readAccount(ctx, first.User.Name)
	if err == nil && !provider.IsLinkTo(account.Upstream(provider.Name), subject) {
		err = login.ErrAccountRefused
	}
	return account, credential.TieLinked, err
}

// readAccount waits for the credentials of a User that is new.
// The controller makes them, so that servers need no right to create Secrets.
func (s *Service) readAccount(ctx context.Context, name string) (account *view.Account, err error) {
	err = wait.PollUntilContextTimeout(ctx, credentialsPoll, credentialsWait, true, func(context.Context) (done bool, err error) {
		account, err = facts.ReadAccount(ctx, s.config.Store, s.config.View, name)
		return account != nil, err
	})
	if wait.Interrupted(err) {
		return nil, errNoSecrets
	}
	return account, err
}

// claimableUser names the declared User who has the person's verified address, and no account at this provider yet.
// It is empty if there is none.
func (s *Service) claimableUser(provider *identityprovider.Provider, person identityprovider.Person) string {
	folded, err := loginname.Fold(person.Email)
	if !provider.Spec.LinkByVerifiedEmail || !person.EmailVerified || err != nil {
		return ""
	}
	holder := s.config.View.AccountByLoginName(folded)
	if holder == nil || !holder.User.Declared() || !identityprovider.EqualASCII(holder.User.VerifiedEmail(), person.Email) {
		return ""
	}
	isAtProvider := func(account v1alpha1.UpstreamIdentity) bool { return account.Provider == provider.Name }
	if slices.ContainsFunc(holder.User.Spec.Identities, isAtProvider) || provider.IsLink(holder.Upstream(provider.Name)) {
		return ""
	}
	return holder.User.Name
}

func (s *Service) isTakenFrom(user string) func(folded string) bool {
	return func(folded string) bool {
		holders := s.config.View.UsersWithKey(userspec.LoginKey(folded))
		return slices.ContainsFunc(holders, func(holder *v1alpha1.User) bool { return holder.Name != user })
	}
}

// createUser takes it for success if another replica has created the same User meanwhile.
func (s *Service) createUser(
	ctx context.Context, provider *identityprovider.Provider, person identityprovider.Person, client string,
) error {
	if len(person.Subject) > maxSubjectBytes {
		return errLongID
	}
	if s.config.View.UsersFrom(provider.Name) >= s.config.MaxUsers {
		return errNoRoom
	}
	user := &v1alpha1.User{
		ObjectMeta: metav1.ObjectMeta{
			Name:   provider.UserName(person.Subject),
			Labels: map[string]string{v1alpha1.LabelProvider: provider.Name},
		},
		Spec: v1alpha1.UserSpec{
			Subject:      string(uuid.NewUUID()),
			Passwordless: true,
			Identities:   []v1alpha1.UpstreamIdentity{{Provider: provider.Name, Subject: person.Subject}},
		},
	}
	identityprovider.CopyNames(&user.Spec, person, s.isTakenFrom(user.Name))
	err := s.config.Store.CreateUser(ctx, user)
	// The cause comes from our admission webhook, on a replica that has heard sooner that a name is taken.
	if apierrors.HasStatusCause(err, metav1.CauseTypeFieldValueDuplicate) {
		identityprovider.CopyNames(&user.Spec, person, func(string) bool { return true })
		err = s.config.Store.CreateUser(ctx, user)
	}
	switch {
	case apierrors.IsAlreadyExists(err):
		return nil
	case apierrors.IsForbidden(err):
		s.config.Log.Warn("a first login could not create its User", "identityprovider", provider.Name, "error", err)
		return errNoRight
	case err == nil:
		s.config.Audit.Write(ctx, audit.Record{Event: audit.AccountCreated, User: user.Name, Provider: provider.Name, Client: client})
	}
	return err
}

// updateNames brings the names of a User that a first login created in line with the provider's, and leaves the rest of
// its spec to administrators. If that fails, the old names serve until the next time.
func (s *Service) updateNames(ctx context.Context, account *view.Account, person identityprovider.Person) *view.Account {
	before := account.Stored().Spec
	wanted := account.Stored().Spec
	identityprovider.CopyNames(&wanted, person, s.isTakenFrom(account.User.Name))
	if equality.Semantic.DeepEqual(before, wanted) {
		return account
	}
	user, err := s.config.Store.UpdateUser(ctx, account.User, func(latest *v1alpha1.User) error {
		if latest.Provider() == "" || latest.Unreadable.SpecError() != nil {
			return errors.New("it is no longer a provider's User, or cannot be read")
		}
		identityprovider.CopyNames(&latest.Spec, person, s.isTakenFrom(latest.Name))
		return nil
	})
	if err != nil {
		s.config.Log.Warn("could not update a User's names from its provider", "user", account.User.Name, "error", err)
		return account
	}
	return s.config.View.AccountFrom(user, account.Credentials)
}
