package account

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/uuid"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/userspec"
	"keyturn.dev/keyturn/internal/service/audit"
)

// Registration says whether people may create accounts, with which roles, and how many.
type Registration struct {
	Open     bool
	Roles    []string
	MaxUsers int
}

// RegistrationRequest is what someone gives to register. The address and the display name may be empty.
type RegistrationRequest struct{ Username, Email, DisplayName, Password, Client string }

var errNameTaken = &Problem{Conflict, "username", "that name is taken"}

// Register creates a User who can log in at once.
func (s *Service) Register(ctx context.Context, given RegistrationRequest) (Profile, error) {
	if !s.config.Registration.Open {
		return Profile{}, &Problem{Refused, "", "registration is off"}
	}
	given.Username = strings.TrimSpace(given.Username)
	given.Email = strings.TrimSpace(given.Email)
	folded, err := loginname.Fold(given.Username)
	if err != nil || utf8.RuneCountInString(given.Username) > userspec.MaxNameLength {
		return Profile{}, &Problem{Invalid, "username", loginname.ErrInvalid.Error()}
	}
	if strings.Contains(folded, ":") {
		return Profile{}, &Problem{Invalid, "username", "a login name may not have a colon"} // it could pass for a machine's
	}
	name := loginname.RegisteredObjectName(folded)
	if len(s.config.View.UsersWithKey(userspec.LoginKey(folded))) > 0 || loginname.IsUpstreamObjectName(folded) {
		return Profile{}, errNameTaken
	}
	// The address comes last, so that learning whether one is taken costs a real registration.
	err = cmp.Or(
		checkDisplayName(given.DisplayName),
		checkNewPassword("password", given.Password, given.Username, given.Email),
		s.checkEmail(given.Email, name),
	)
	if err != nil {
		return Profile{}, err
	}
	hash, err := s.config.Hashing.Hash(ctx, given.Password)
	if err != nil {
		return Profile{}, err
	}
	isTaken, err := s.config.Directories.IsDirectoryName(ctx, folded)
	if isTaken {
		return Profile{}, errNameTaken
	}
	if err != nil {
		return Profile{}, err
	}
	// Counting after the slow step leaves the least room for simultaneous registrations to pass the cap.
	if s.config.View.RegisteredUsers() >= s.config.Registration.MaxUsers {
		return Profile{}, &Problem{Refused, "", "registration is closed: there is no room for more accounts"}
	}
	user := &v1alpha1.User{
		ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{v1alpha1.LabelRegistered: "true"}},
		Spec: v1alpha1.UserSpec{
			Username:        given.Username,
			Email:           given.Email,
			EmailUnverified: given.Email != "",
			DisplayName:     given.DisplayName,
			Roles:           s.config.Registration.Roles,
			// The subject is random. A name can pass to someone else, and apps know a user by the subject.
			Subject: string(uuid.NewUUID()),
		},
	}
	var record credential.Record
	record.ChoosePassword(hash, "", s.config.Now())
	if err := s.createUser(context.WithoutCancel(ctx), user, record); err != nil {
		return Profile{}, err
	}
	s.audit(ctx, audit.AccountRegistered, name, given.Client)
	s.mailEmailCheck(user)
	return s.profileOf(s.config.View.AccountFrom(user, &record), identity.Login{Methods: identity.Password}), nil
}

func (s *Service) createUser(ctx context.Context, user *v1alpha1.User, record credential.Record) error {
	err := s.config.Store.CreateUser(ctx, user)
	// The cause comes from our admission webhook, on a replica that has heard of the name sooner.
	if apierrors.IsAlreadyExists(err) || apierrors.HasStatusCause(err, metav1.CauseTypeFieldValueDuplicate) {
		return errNameTaken
	}
	if err != nil {
		// Go on if the User was stored and only the reply was lost.
		// Otherwise it would keep the name, with a password that nobody knows.
		stored, _ := s.config.Store.User(ctx, user.Name)
		if stored == nil || stored.Spec.Subject != user.Spec.Subject {
			return err
		}
		*user = *stored
	}
	if err := s.config.Store.CreateCredentials(ctx, user, record); err != nil {
		return errors.Join(err, s.config.Store.DeleteUser(ctx, user)) // so that the name is free for the next try
	}
	return nil
}

// checkEmail accepts an address that is empty, or is well formed and no other User's login name.
func (s *Service) checkEmail(address, user string) error {
	if address == "" {
		return nil
	}
	if err := userspec.CheckEmail(address); err != nil {
		return &Problem{Invalid, "email", err.Error()}
	}
	folded, _ := loginname.Fold(address)
	for _, holder := range s.config.View.UsersWithKey(userspec.LoginKey(folded)) {
		if holder.Name != user {
			return &Problem{Conflict, "email", "that email address belongs to another account"}
		}
	}
	return nil
}

// fitsOneLine reports whether a name is valid text, with no control character and at most that many characters.
func fitsOneLine(name string, most int) bool {
	return utf8.ValidString(name) && utf8.RuneCountInString(name) <= most && !strings.ContainsFunc(name, unicode.IsControl)
}

func checkDisplayName(name string) error {
	if !fitsOneLine(name, userspec.MaxNameLength) {
		return &Problem{Invalid, "displayName", "a display name may have up to 256 characters, on one line"}
	}
	return nil
}

func checkNewPassword(field, plain string, loginNames ...string) error {
	if err := password.CheckChoice(plain, loginNames...); err != nil {
		return &Problem{Invalid, field, err.Error()}
	}
	return nil
}
