package sessions

import (
	"context"
	"encoding/hex"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/tokens"
)

const maxUserAgent = 200

// Origin is what a new Session begins with: an attempt that has passed, or the login of another Session.
type Origin struct {
	// Account gives the Session its epoch.
	Account *view.Account
	Login   identity.Login
	From    identity.Peer
}

// originOf reads the User as it is stored. A Session that began with a lagging view's User could pass for one from
// before a disable, and be deleted.
func (s *Service) originOf(ctx context.Context, proof login.Proof, from identity.Peer) (Origin, error) {
	proved := proof.Account()
	if proved == nil {
		return Origin{}, identity.ErrRefused
	}
	user, err := s.config.Store.User(ctx, proved.User.Name)
	if err != nil {
		return Origin{}, err
	}
	if user == nil || user.UID != proved.User.UID || user.Subject() != proved.User.Subject() {
		return Origin{}, identity.ErrRefused
	}
	return Origin{Account: s.config.View.AccountFrom(user, proved.Credentials), Login: proof.Login(), From: from}, nil
}

// StartWithTokens starts a Session that has a refresh token.
func (s *Service) StartWithTokens(ctx context.Context, proof login.Proof, audience string, from identity.Peer) (tokens.Issued, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return tokens.Issued{}, token.ErrNoServerSecret
	}
	origin, err := s.originOf(ctx, proof, from)
	if err != nil {
		return tokens.Issued{}, err
	}
	refresh := secret.Issue(token.Refresh, token.NewSessionName())
	stored := s.Draft(origin, refresh)
	stored.Spec.Type = v1alpha1.SessionToken
	stored.Spec.Audience = s.config.Audiences.Canonical(audience)
	caller, err := s.config.Authenticator.FirstCaller(session.From(stored.Name, &stored.Spec), origin.Account)
	if err != nil {
		return tokens.Issued{}, err
	}
	// Signing comes first, so that a refused audience leaves no Session behind.
	issued, err := s.config.Signer.Access(caller, stored.Spec.Audience)
	if err != nil {
		return tokens.Issued{}, err
	}
	if err := s.create(ctx, stored); err != nil {
		return tokens.Issued{}, err
	}
	issued.Refresh = refresh.Raw
	return issued, nil
}

// Draft builds the Session of a refresh token, a cookie or a code. It is not stored yet.
func (s *Service) Draft(origin Origin, opaque token.Opaque) *v1alpha1.Session {
	user := origin.Account.User
	now := metav1.NewMicroTime(s.config.Now().Truncate(time.Microsecond))
	stored := &v1alpha1.Session{
		ObjectMeta: metav1.ObjectMeta{
			Name:            opaque.Session,
			Labels:          map[string]string{v1alpha1.LabelUser: user.Name},
			OwnerReferences: []metav1.OwnerReference{secrets.Owner{Kind: "User", Object: user}.Reference()},
		},
		Spec: v1alpha1.SessionSpec{
			Format:          v1alpha1.SessionFormat,
			User:            user.Name,
			UserUID:         string(user.UID),
			UserGeneration:  user.Generation,
			Subject:         user.Subject(),
			PasswordVersion: origin.Account.Credentials.SessionEpoch,
			SecretHash:      StoredHash(opaque),
			Refreshes:       opaque.Refreshes,
			StartedAt:       now,
			LastUsedAt:      now,
			ExpiresAt:       metav1.NewTime(now.Add(s.config.SessionTTL).Truncate(time.Second)),
			ClientAddress:   origin.From.Address,
			UserAgent:       printable(origin.From.UserAgent),
		},
	}
	session.RecordLogin(&stored.Spec, origin.Login)
	return stored
}

// StoredHash is what a Session keeps of its refresh token, cookie or code.
func StoredHash(opaque token.Opaque) string {
	hash := token.HashOf(opaque.Raw)
	return hex.EncodeToString(hash[:])
}

// printable cuts a client's text short and drops all but printable ASCII, since kubectl shows it on a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return -1
		}
		return r
	}, text[:min(len(text), maxUserAgent)])
}

func (s *Service) create(ctx context.Context, stored *v1alpha1.Session) error {
	started := session.From(stored.Name, &stored.Spec)
	if err := s.config.Store.CreateSession(ctx, stored); err != nil {
		return err
	}
	s.config.Audit.Write(ctx, audit.Record{
		Event:    audit.SessionStarted,
		User:     started.User,
		Session:  started.Name,
		Audience: started.Audience,
		Client:   started.ClientAddress,
	})
	// If this fails the new Session is still good, and its watch event queues the User for another try.
	if err := s.enforceCaps(ctx, started.User, started); err != nil {
		s.config.Log.Warn("could not end the Sessions past the cap yet", "user", started.User, "error", err)
	}
	return nil
}
