package issuer

import (
	"context"
	"encoding/hex"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
)

const maxUserAgent = 200

// StartTokenSession starts a Session with a refresh token.
func (i *Issuer) StartTokenSession(ctx context.Context, proof authn.Proof, audience string, client Client) (Tokens, error) {
	secret := i.config.View.ServerSecret()
	if secret == nil {
		return Tokens{}, authn.ErrNoServerSecret
	}
	proof, err := i.config.Authenticator.ConfirmProof(ctx, proof)
	if err != nil {
		return Tokens{}, err
	}
	refresh := secret.Issue(token.Refresh, token.NewSessionName())
	stored := i.newSession(proof, refresh, client)
	stored.Spec.Type, stored.Spec.Audience = v1alpha1.SessionToken, i.audiences.Canonical(audience)
	caller, err := i.config.Authenticator.FirstCaller(session.From(stored.Name, &stored.Spec), proof)
	if err != nil {
		return Tokens{}, err
	}
	// Signing comes first, so that a refused audience leaves no Session behind.
	tokens, err := i.sign(caller, stored.Spec.Audience)
	if err != nil {
		return Tokens{}, err
	}
	tokens.Refresh = refresh.Raw
	return tokens, i.createSession(ctx, stored)
}

// newSession builds the Session of a refresh token, a cookie or a code. It is not stored yet.
func (i *Issuer) newSession(proof authn.Proof, opaque token.Opaque, client Client) *v1alpha1.Session {
	user, now := proof.Account.User, metav1.NewMicroTime(i.config.Now().Truncate(time.Microsecond))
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
			SecretHash:      storedHash(opaque), Refreshes: opaque.Refreshes,
			StartedAt: now, LastUsedAt: now, ExpiresAt: metav1.NewTime(now.Add(i.config.SessionTTL).Truncate(time.Second)),
			ClientAddress: client.Address, UserAgent: printable(client.UserAgent),
		},
	}
	session.RecordLogin(&stored.Spec, proof.Login)
	return stored
}

func storedHash(opaque token.Opaque) string {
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

func (i *Issuer) createSession(ctx context.Context, stored *v1alpha1.Session) error {
	started := session.From(stored.Name, &stored.Spec)
	if err := i.config.Store.CreateSession(ctx, stored); err != nil {
		return err
	}
	i.config.Audit.Write(ctx, audit.Record{
		Event: audit.SessionStarted, User: started.User, Session: started.Name, Audience: started.Audience, Client: started.ClientAddress,
	})
	// If this fails the new Session is still good, and its watch event queues the User for another try.
	if err := i.enforceCaps(ctx, started.User, started); err != nil {
		i.config.Log.Warn("could not end the Sessions past the cap yet", "user", started.User, "error", err)
	}
	return nil
}
