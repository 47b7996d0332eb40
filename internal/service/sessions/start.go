package sessions

import (
	"context"
	"encoding/hex"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/tokens"
)

const maxUserAgent = 200

// StartTokenSession starts a Session with a refresh token.
func (s *Service) StartTokenSession(ctx context.Context, proof login.Proof, audience string, client identity.Peer) (tokens.Issued, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return tokens.Issued{}, token.ErrNoServerSecret
	}
	proof, err := s.config.Authenticator.ConfirmProof(ctx, proof)
	if err != nil {
		return tokens.Issued{}, err
	}
	refresh := secret.Issue(token.Refresh, token.NewSessionName())
	stored := s.NewSession(proof, refresh, client)
	stored.Spec.Type, stored.Spec.Audience = v1alpha1.SessionToken, s.config.Audiences.Canonical(audience)
	caller, err := s.config.Authenticator.FirstCaller(session.From(stored.Name, &stored.Spec), proof)
	if err != nil {
		return tokens.Issued{}, err
	}
	// Signing comes first, so that a refused audience leaves no Session behind.
	issued, err := s.config.Signer.Access(caller, stored.Spec.Audience)
	if err != nil {
		return tokens.Issued{}, err
	}
	issued.Refresh = refresh.Raw
	return issued, s.createSession(ctx, stored)
}

// NewSession builds the Session of a refresh token, a cookie or a code. It is not stored yet.
func (s *Service) NewSession(proof login.Proof, opaque token.Opaque, client identity.Peer) *v1alpha1.Session {
	user, now := proof.Account.User, metav1.NewMicroTime(s.config.Now().Truncate(time.Microsecond))
	stored := &v1alpha1.Session{
		ObjectMeta: metav1.ObjectMeta{
			Name:            opaque.Session,
			Labels:          map[string]string{v1alpha1.LabelUser: user.Name},
			OwnerReferences: []metav1.OwnerReference{secrets.Owner{Kind: "User", Object: user}.Reference()},
		},
		Spec: v1alpha1.SessionSpec{
			Format: v1alpha1.SessionFormat,
			User:   user.Name, UserUID: string(user.UID), UserGeneration: user.Generation, Subject: user.Subject(),
			PasswordVersion: proof.Account.Credentials.SessionEpoch,
			SecretHash:      StoredHash(opaque), Refreshes: opaque.Refreshes,
			StartedAt: now, LastUsedAt: now, ExpiresAt: metav1.NewTime(now.Add(s.config.SessionTTL).Truncate(time.Second)),
			ClientAddress: client.Address, UserAgent: printable(client.UserAgent),
		},
	}
	session.RecordLogin(&stored.Spec, proof.Login)
	return stored
}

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

func (s *Service) createSession(ctx context.Context, stored *v1alpha1.Session) error {
	started := session.From(stored.Name, &stored.Spec)
	if err := s.config.Store.CreateSession(ctx, stored); err != nil {
		return err
	}
	s.config.Audit.Write(ctx, audit.Record{
		Event: audit.SessionStarted, User: started.User, Session: started.Name, Audience: started.Audience, Client: started.ClientAddress,
	})
	// If this fails the new Session is still good, and its watch event queues the User for another try.
	if err := s.enforceCaps(ctx, started.User, started); err != nil {
		s.config.Log.Warn("could not end the Sessions past the cap yet", "user", started.User, "error", err)
	}
	return nil
}
