// Package session decides whether a login is live, in Judge, and which Sessions a cap takes.
// The servers and the controller share both rules.
package session

import (
	"cmp"
	"encoding/hex"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
)

// Session is the stored resource in the form that a decision needs, at a fraction of the memory.
type Session struct {
	Name           string
	User           string
	UserUID        string
	Subject        string
	Audience       string
	UserGeneration int64
	Epoch          int64
	SecretHash     token.Hash
	Refreshes      int64
	StartedAt      time.Time
	LastUsedAt     time.Time
	ExpiresAt      time.Time
	Idle           time.Duration
	Cookie         bool
	Login          identity.Login
	ClientAddress  string
	UserAgent      string
	// App is nil unless the Session is an app's.
	App *App
	// UseUnsaved is true while LastUsedAt is later than the stored one.
	UseUnsaved bool
}

// From reads a stored Session. It is nil for a layout that this release does not know.
func From(name string, spec *v1alpha1.SessionSpec) *Session {
	hash, err := hex.DecodeString(spec.SecretHash)
	if err != nil || len(hash) != len(token.Hash{}) {
		return nil
	}
	if spec.Format != formatOf(spec) || (spec.App != nil && spec.Type != v1alpha1.SessionToken) {
		return nil
	}
	return &Session{
		Name:           name,
		User:           spec.User,
		UserUID:        spec.UserUID,
		Subject:        spec.Subject,
		Audience:       spec.Audience,
		UserGeneration: spec.UserGeneration,
		Epoch:          spec.PasswordVersion,
		SecretHash:     token.Hash(hash),
		Refreshes:      spec.Refreshes,
		StartedAt:      spec.StartedAt.UTC(),
		LastUsedAt:     spec.LastUsedAt.UTC(),
		ExpiresAt:      spec.ExpiresAt.UTC(),
		Idle:           time.Duration(spec.IdleSeconds) * time.Second,
		Cookie:         spec.Type == v1alpha1.SessionCookie,
		Login:          loginOf(spec),
		ClientAddress:  spec.ClientAddress,
		UserAgent:      spec.UserAgent,
		App:            appOf(spec.App),
	}
}

func formatOf(spec *v1alpha1.SessionSpec) int32 {
	if spec.App != nil || spec.Upstream != nil {
		return v1alpha1.SessionFormat2
	}
	return v1alpha1.SessionFormat
}

// loginOf reads the login record. A server that does not know the record writes none, and drops it at a refresh.
func loginOf(spec *v1alpha1.SessionSpec) identity.Login {
	login := identity.Login{Methods: identity.Password, At: spec.StartedAt.UTC().Truncate(time.Second)}
	if spec.Login != nil {
		login = identity.Login{Methods: identity.ParseMethods(spec.Login.Methods), At: spec.Login.AuthenticatedAt.UTC()}
	} else if spec.SecondFactor {
		login.Methods |= identity.OneTimeCode
	}
	if spec.Upstream != nil {
		login.Through = &identity.Through{SessionUpstream: *spec.Upstream, ExpiresAt: spec.ExpiresAt.UTC()}
	}
	return login
}

// RecordLogin is the inverse of what From does with the login.
func RecordLogin(spec *v1alpha1.SessionSpec, login identity.Login) {
	spec.Login = &v1alpha1.Login{Methods: login.Methods.Names(), AuthenticatedAt: metav1.NewTime(login.At.Truncate(time.Second))}
	spec.SecondFactor = login.Methods.IsMultiFactor()
	if through := login.Through; through != nil {
		spec.Format = v1alpha1.SessionFormat2
		spec.Upstream = new(through.SessionUpstream)
		if through.ExpiresAt.Before(spec.ExpiresAt.Time) {
			spec.ExpiresAt = metav1.NewTime(through.ExpiresAt.Truncate(time.Second))
		}
	}
}

// EndsAt is when the Session ends unless it is used again.
func (s *Session) EndsAt() time.Time {
	if idleEnd := s.LastUsedAt.Add(s.Idle); s.Idle > 0 && idleEnd.Before(s.ExpiresAt) {
		return idleEnd
	}
	return s.ExpiresAt
}

// OldestFirst orders Sessions in the same way on every replica.
func OldestFirst(a, b *Session) int {
	return cmp.Or(a.StartedAt.Compare(b.StartedAt), cmp.Compare(a.Name, b.Name))
}

// HasIssued reports whether an access token that names this Session really is one of its own.
// The signature does not prove that: an app that holds an HMAC key can sign anything.
// An app's token may have any of its client's audiences, which the caller must check.
func (s *Session) HasIssued(access *token.Access) bool {
	if s.Cookie || s.IsPending() || s.Subject != access.Subject || access.APIKeyID != "" {
		return false
	}
	if s.App != nil {
		// A device's code that is approved again gives a Session of the same name, which must not revive earlier tokens.
		return !access.Predates(s.StartedAt)
	}
	return s.Audience == access.Audience
}
