package openid

import (
	"context"
	"errors"
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/authn"
)

// consentReadsPerMinute limits how often one User's requests make a replica confirm an earlier consent.
const consentReadsPerMinute = 300

// Decision is what a user says to an app. Any other value than these two is no answer.
type Decision string

// The decisions.
const (
	Allow Decision = "allow"
	Deny  Decision = "deny"
)

// Answer is what the user has posted on the page that asked. It is empty before that.
type Answer struct {
	Decision Decision
	// User is the one who was asked.
	User string
}

// by is empty if another account has logged in since the page asked, so that this one is asked in its turn.
func (a Answer) by(caller identity.Caller) Decision {
	if a.User != caller.User {
		return ""
	}
	return a.Decision
}

// Consent is what a user is asked to give an app.
type Consent struct {
	AppName        string
	User, Username string
	Scopes         identity.Scopes
	// Audiences lists where else than at the app itself its tokens will pass.
	Audiences []Audience
}

// Audience is one place at which an app can act as the user. The default audience is many places.
type Audience struct {
	Name      string
	IsDefault bool
}

func (s *Service) consentTo(in signIn) Consent {
	user := in.browser.Caller
	var names []string
	if in.audience != in.app.ID {
		names = append(names, in.audience)
	}
	if user.HasAudience(in.app.ID) {
		names = append(names, in.app.ID)
	}
	if in.scopes.HasAll(identity.ScopeOpenID) && s.config.Audiences.IDTokenOpensCluster(in.app, user.Identity) {
		names = append(names, v1alpha1.AudienceKubernetes)
	}
	slices.Sort(names)
	consent := Consent{AppName: in.app.DisplayName, User: user.User, Username: user.Username, Scopes: in.scopes}
	for _, name := range slices.Compact(names) {
		consent.Audiences = append(consent.Audiences, Audience{Name: name, IsDefault: name == s.config.Audiences.Default})
	}
	return consent
}

// needsConsent asks every time for a public client on the user's device, since any program there can use its ID.
func (s *Service) needsConsent(ctx context.Context, in signIn, asked *authrequest.Request) (bool, error) {
	switch {
	case asked.WantsConsent():
		return true, nil
	case !in.app.RequireConsent:
		return false, nil
	case in.app.Public && oauthclient.IsOnDevice(asked.RedirectURI):
		return true, nil
	}
	hasConsented, err := s.hasConsented(ctx, in)
	return !hasConsented, err
}

// hasConsented reports whether the app has a live Session with all that the sign-in would give it.
// So consent needs no record of its own, and ends with the app's Sessions.
func (s *Service) hasConsented(ctx context.Context, in signIn) (bool, error) {
	user := in.browser.Caller.User
	now := s.config.Now()
	for _, earlier := range slices.Backward(s.config.View.SessionsOf(user)) {
		if !in.isCoveredBy(earlier) || s.config.View.Judge(earlier, now).State == session.Ended {
			continue
		}
		if !s.consentLimits.Of(user, consentReadsPerMinute, time.Minute).AllowN(now, 1) {
			return false, ErrTooManySignIns
		}
		// The view may not have heard that the user has withdrawn consent, and a new Session would restore it.
		stored, err := s.config.Sessions.Read(ctx, earlier.Name, authn.OwnBudget)
		if err == nil {
			_, err = s.config.Authenticator.ConfirmSession(ctx, stored)
		}
		if !errors.Is(err, identity.ErrRefused) {
			return err == nil, err
		}
	}
	return false, nil
}

func (in signIn) isCoveredBy(earlier *session.Session) bool {
	return earlier.BelongsTo(in.app) && !earlier.IsPending() && earlier.App.Scopes.HasAll(in.scopes) && earlier.Audience == in.audience
}
