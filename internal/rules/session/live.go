package session

import (
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
)

// Facts are all that decides whether one login is live. Whatever was not found is nil or empty.
type Facts struct {
	Session *Session
	Now     time.Time
	// Confirmed is true if the facts were read from the API server after the Session was, so that none can be too old.
	Confirmed bool

	User        *v1alpha1.User
	Credentials *credential.Record
	UserIsValid bool
	// ActiveSince is the generation at which the User was last seen to be disabled, to expire, or to lose its subject
	// or its password. Undoing that edit revives no earlier Session.
	ActiveSince int64

	// ProviderUID is that of the login's IdentityProvider. Provider is nil if that is invalid.
	ProviderUID string
	Provider    *identityprovider.Provider

	Client        *oauthclient.Client
	ClientIsValid bool
	Roles         *roles.Graph
	// Identity may hold what Resolve would return, to spare that work.
	Identity *identity.Identity

	// Browser is about the Session that this one hangs on. A cache that has seen that one deleted sets BrowserIsGone.
	Browser       *Facts
	BrowserIsGone bool
}

// Judge says whether a login is live. Nothing else in Keyturn decides that.
//
// A verdict from a cache may answer one request. Only a confirmed one may lead to a lasting change.
func Judge(f *Facts) Verdict {
	verdict := f.judgeAccount()
	if verdict.State == Live || verdict.State == Suspended {
		verdict = graver(verdict, f.judgeProvider())
		verdict = graver(verdict, f.judgeBrowser())
		verdict = graver(verdict, f.judgeApp())
	}
	if verdict.State == Stale && f.Confirmed {
		verdict.State = Ended
	}
	return verdict
}

func (f *Facts) judgeAccount() Verdict {
	s := f.Session
	user := f.User
	record := f.Credentials
	switch {
	case !f.Now.Before(s.EndsAt()):
		return Verdict{Ended, ReasonExpired}
	case user == nil || string(user.UID) != s.UserUID || user.Generation < s.UserGeneration:
		return Verdict{Stale, ReasonUserGone}
	case !user.ActiveAt(f.Now) || s.UserGeneration < f.ActiveSince || user.Subject() != s.Subject:
		return Verdict{Ended, ReasonUserDisabled}
	case s.Login.Methods.HasAny(identity.Password) && !user.HasLocalPassword():
		return Verdict{Ended, ReasonUserDisabled}
	case record == nil || record.SessionEpoch < s.Epoch:
		return Verdict{Stale, ReasonCredentialsGone}
	case !record.KeepsSession(s.Name, s.Epoch):
		return Verdict{Ended, ReasonNewEpoch}
	case !f.UserIsValid:
		return Verdict{Suspended, ReasonUserInvalid}
	case s.Cookie && s.Epoch != record.SessionEpoch:
		// This browser has changed the credentials. Apps have seen its cookie, so it goes on only with a new one.
		return Verdict{Suspended, ReasonNeedsNewCookie}
	}
	return Verdict{State: Live}
}

func (f *Facts) judgeProvider() Verdict {
	through := f.Session.Login.Through
	if through == nil {
		return Verdict{State: Live}
	}
	entry := f.Credentials.Upstreams[through.Provider]
	switch {
	case entry == nil || entry.Login < through.Login:
		return Verdict{Stale, ReasonCredentialsGone}
	case through.Login <= entry.EndedThrough:
		return Verdict{Ended, ReasonLeftProvider}
	case entry.Tie == credential.TieDeclared && !declares(f.User, through.Provider, entry.Subject):
		return Verdict{Ended, ReasonUntied}
	case f.ProviderUID != through.ProviderUID:
		return Verdict{Ended, ReasonProviderGone}
	case f.Provider == nil:
		return Verdict{Suspended, ReasonProviderInvalid}
	case entry.Issuer != f.Provider.Issuer:
		return Verdict{Ended, ReasonUntied}
	}
	return Verdict{State: Live}
}

func declares(user *v1alpha1.User, provider, subject string) bool {
	return slices.Contains(user.Spec.Identities, v1alpha1.UpstreamIdentity{Provider: provider, Subject: subject})
}

func (f *Facts) judgeBrowser() Verdict {
	switch {
	case f.Session.HangsOn() == "":
		return Verdict{State: Live}
	case f.BrowserIsGone:
		return Verdict{Ended, ReasonBrowserEnded}
	case f.Browser == nil:
		return Verdict{Stale, ReasonBrowserEnded}
	}
	verdict := Judge(f.Browser)
	if verdict.State == Ended {
		verdict.Reason = ReasonBrowserEnded
	}
	return verdict
}

func (f *Facts) judgeApp() Verdict {
	s := f.Session
	if s.App == nil {
		return Verdict{State: Live}
	}
	if !s.BelongsTo(f.Client) {
		return Verdict{Ended, ReasonClientGone}
	}
	user := f.Identity
	if user == nil {
		user, _ = f.Resolve()
	}
	if user == nil {
		return Verdict{Suspended, ReasonProviderInvalid} // without the provider the roles are unknown
	}
	isAdmitted := f.Client.Admits(user, f.Roles)
	switch {
	case !isAdmitted && f.Client.Generation < s.App.ClientGeneration:
		return Verdict{Stale, ReasonRoleLost}
	case !isAdmitted:
		return Verdict{Ended, ReasonRoleLost}
	case !f.ClientIsValid:
		return Verdict{Suspended, ReasonClientInvalid}
	}
	return Verdict{State: Live}
}

// Resolve works out who the User is in this login, and what its methods count for today. The facts must have a User
// and the roles. The identity is nil if the login's provider has gone, or is invalid.
func (f *Facts) Resolve() (*identity.Identity, identity.Methods) {
	login := f.Session.Login
	if login.Through == nil {
		return f.Roles.OfUser(f.User, login.Methods), login.Methods
	}
	standing, stands := StandingOf(login, f.Provider, f.Credentials)
	if !stands {
		return nil, identity.NoMethods
	}
	return f.Roles.OfUser(f.User, standing.Methods, f.Provider.RolesFor(standing.Groups)...), standing.Methods
}
