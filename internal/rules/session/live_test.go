package session

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

var live = Verdict{State: Live}

// byPassword has the facts of a live login of alice, who has the role staff.
func byPassword() *Facts {
	return &Facts{
		Session: &Session{
			Name: "s", UserUID: "one", UserGeneration: 2, Subject: "alice", Epoch: 5, Login: identity.Login{Methods: identity.Password},
			StartedAt: noon.Add(-time.Minute), LastUsedAt: noon.Add(-time.Minute), ExpiresAt: noon.Add(time.Hour),
		},
		Now: noon,
		User: &v1alpha1.User{
			ObjectMeta: metav1.ObjectMeta{Name: "alice", UID: "one", Generation: 2}, Spec: v1alpha1.UserSpec{Roles: []string{"staff"}},
		},
		Credentials: &credential.Record{SessionEpoch: 5},
		UserIsValid: true,
		Roles:       roles.NewGraph(map[string]v1alpha1.AuthRoleSpec{"staff": {}}),
	}
}

// throughProvider gets its role from the provider.
func throughProvider() *Facts {
	f := byPassword()
	f.Session.Login = identity.Login{
		Methods: identity.Upstream,
		Through: &identity.Through{SessionUpstream: v1alpha1.SessionUpstream{Provider: "corp", ProviderUID: "corp-1", Login: 7}},
	}
	f.User.Spec = v1alpha1.UserSpec{Identities: []v1alpha1.UpstreamIdentity{{Provider: "corp", Subject: "42"}}}
	f.Credentials.Upstreams = map[string]*credential.Upstream{
		"corp": {
			Issuer:       "https://corp.test",
			Subject:      "42",
			Tie:          credential.TieDeclared,
			Login:        7,
			EndedThrough: 6,
			Groups:       []string{"all"},
		},
	}
	f.ProviderUID = "corp-1"
	f.Provider = &identityprovider.Provider{Name: "corp", UID: "corp-1", Issuer: "https://corp.test"}
	f.Provider.Spec.RoleMappings = []v1alpha1.RoleMapping{{Group: "all", Roles: []string{"staff"}}}
	return f
}

// signedIn has the facts of a sign-in from that browser to an app that needs the role staff.
func signedIn(browser *Facts) *Facts {
	f, s := *browser, *browser.Session
	s.Name = "app"
	s.App = &App{Client: "wiki", ClientUID: "wiki-1", ClientGeneration: 3, Browser: browser.Session.Name}
	f.Session, f.Browser, f.ClientIsValid = &s, browser, true
	f.Client = &oauthclient.Client{ID: "wiki", UID: "wiki-1", Generation: 3}
	f.Client.AnyRoles = []string{"staff"}
	return &f
}

type judgeCases map[string]struct {
	change func(*Facts)
	want   Verdict
}

// run also shows that confirmed facts are never too old.
func (cases judgeCases) run(t *testing.T, start func() *Facts) {
	for name, test := range cases {
		t.Run(name, func(t *testing.T) {
			f := start()
			test.change(f)
			if got := Judge(f); got != test.want {
				t.Errorf("from a cache: got %v, want %v", got, test.want)
			}
			if test.want.State == Stale {
				test.want.State = Ended
			}
			f.Confirmed = true
			if got := Judge(f); got != test.want {
				t.Errorf("confirmed: got %v, want %v", got, test.want)
			}
		})
	}
}

func TestALoginLivesOnlyWhileAllThatItBeganWithHolds(t *testing.T) {
	disabled := Verdict{Ended, ReasonUserDisabled}
	judgeCases{
		"unchanged":            {func(*Facts) {}, live},
		"roles edited":         {func(f *Facts) { f.User.Generation++ }, live},
		"locked":               {func(f *Facts) { f.Credentials.LockedUntil = noon.Add(time.Hour) }, live},
		"its own new password": {func(f *Facts) { f.Credentials.SetPassword("new", "s", noon) }, live},
		"a browser's own new password": {func(f *Facts) {
			f.Session.Cookie = true
			f.Credentials.SetPassword("new", "s", noon)
		}, Verdict{Suspended, ReasonNeedsNewCookie}},
		"not yet idle":         {func(f *Facts) { f.Session.Idle = time.Minute + 1 }, live},
		"disabled before it":   {func(f *Facts) { f.ActiveSince = 2 }, live},
		"idle":                 {func(f *Facts) { f.Session.Idle = time.Minute }, Verdict{Ended, ReasonExpired}},
		"expired":              {func(f *Facts) { f.Session.ExpiresAt = noon }, Verdict{Ended, ReasonExpired}},
		"disabled":             {func(f *Facts) { f.User.Spec.Disabled = true }, disabled},
		"enabled again":        {func(f *Facts) { f.User.Generation, f.ActiveSince = 4, 4 }, disabled},
		"user expired":         {func(f *Facts) { f.User.Spec.ExpiresAt = &metav1.Time{Time: noon} }, disabled},
		"another subject":      {func(f *Facts) { f.User.Spec.Subject = "42" }, disabled},
		"passwordless":         {func(f *Facts) { f.User.Spec.Passwordless = true }, disabled},
		"new password":         {func(f *Facts) { f.Credentials.SetPassword("new", "", noon) }, Verdict{Ended, ReasonNewEpoch}},
		"user logout":          {func(f *Facts) { f.Credentials.LogOutEverywhere(noon) }, Verdict{Ended, ReasonNewEpoch}},
		"invalid user":         {func(f *Facts) { f.UserIsValid = false }, Verdict{Suspended, ReasonUserInvalid}},
		"invalid and disabled": {func(f *Facts) { f.UserIsValid, f.User.Spec.Disabled = false, true }, disabled},
		"no user":              {func(f *Facts) { f.User = nil }, Verdict{Stale, ReasonUserGone}},
		"another user":         {func(f *Facts) { f.User.UID = "two" }, Verdict{Stale, ReasonUserGone}},
		"an older user":        {func(f *Facts) { f.User.Generation, f.User.Spec.Disabled = 1, true }, Verdict{Stale, ReasonUserGone}},
		"no credentials":       {func(f *Facts) { f.Credentials = nil }, Verdict{Stale, ReasonCredentialsGone}},
		"an older password":    {func(f *Facts) { f.Credentials.SessionEpoch = 4 }, Verdict{Stale, ReasonCredentialsGone}},
	}.run(t, byPassword)
}

func TestALoginThroughAProviderNeedsThatVeryProviderAndAccount(t *testing.T) {
	entry := func(f *Facts) *credential.Upstream { return f.Credentials.Upstreams["corp"] }
	judgeCases{
		"unchanged":          {func(*Facts) {}, live},
		"passwordless":       {func(f *Facts) { f.User.Spec.Passwordless = true }, live},
		"a later login":      {func(f *Facts) { entry(f).Login = 8 }, live},
		"linked by address":  {func(f *Facts) { f.User.Spec.Identities, entry(f).Tie = nil, credential.TieLinked }, live},
		"an older entry":     {func(f *Facts) { entry(f).Login = 6 }, Verdict{Stale, ReasonCredentialsGone}},
		"no entry":           {func(f *Facts) { f.Credentials.Upstreams = nil }, Verdict{Stale, ReasonCredentialsGone}},
		"left":               {func(f *Facts) { entry(f).EndSessions() }, Verdict{Ended, ReasonLeftProvider}},
		"no longer declared": {func(f *Facts) { f.User.Spec.Identities = nil }, Verdict{Ended, ReasonUntied}},
		"another issuer":     {func(f *Facts) { f.Provider.Issuer = "https://other.test" }, Verdict{Ended, ReasonUntied}},
		"deleted":            {func(f *Facts) { f.Provider, f.ProviderUID = nil, "" }, Verdict{Ended, ReasonProviderGone}},
		"re-created":         {func(f *Facts) { f.ProviderUID = "corp-2" }, Verdict{Ended, ReasonProviderGone}},
		"invalid":            {func(f *Facts) { f.Provider = nil }, Verdict{Suspended, ReasonProviderInvalid}},
		"left while invalid": {func(f *Facts) { f.Provider, entry(f).EndedThrough = nil, 7 }, Verdict{Ended, ReasonLeftProvider}},
	}.run(t, throughProvider)
}

func TestASignInNeedsItsClientItsRolesAndItsBrowser(t *testing.T) {
	browserEnded, roleLost := Verdict{Ended, ReasonBrowserEnded}, Verdict{Ended, ReasonRoleLost}
	offlineAfterLogout := func(f *Facts) {
		f.Session.App.Scopes = identity.ScopeOffline
		f.Browser, f.BrowserIsGone = nil, true
	}
	judgeCases{
		"unchanged":               {func(*Facts) {}, live},
		"offline after a logout":  {offlineAfterLogout, live},
		"logout":                  {func(f *Facts) { f.Browser, f.BrowserIsGone = nil, true }, browserEnded},
		"idle browser":            {func(f *Facts) { f.Browser.Session.Idle = time.Minute }, browserEnded},
		"unknown browser":         {func(f *Facts) { f.Browser = nil }, Verdict{Stale, ReasonBrowserEnded}},
		"deleted client":          {func(f *Facts) { f.Client = nil }, Verdict{Ended, ReasonClientGone}},
		"re-created client":       {func(f *Facts) { f.Client.UID = "wiki-2" }, Verdict{Ended, ReasonClientGone}},
		"invalid client":          {func(f *Facts) { f.ClientIsValid = false }, Verdict{Suspended, ReasonClientInvalid}},
		"lost role":               {func(f *Facts) { f.User.Spec.Roles = nil }, roleLost},
		"deleted role":            {func(f *Facts) { f.Roles = roles.NewGraph(nil) }, roleLost},
		"lost role, invalid user": {func(f *Facts) { f.User.Spec.Roles, f.UserIsValid = nil, false }, roleLost},
		"an older, closed client": {
			func(f *Facts) { f.Client.Generation, f.Client.AnyRoles = 2, []string{"admin"} }, Verdict{Stale, ReasonRoleLost},
		},
		"an offline code after a logout": {func(f *Facts) {
			offlineAfterLogout(f)
			f.Session.App.Pending = true
		}, browserEnded},
		"born in an epoch that ended": {func(f *Facts) {
			offlineAfterLogout(f)
			f.Credentials.LogOutEverywhere(noon)
		}, Verdict{Ended, ReasonNewEpoch}},
	}.run(t, func() *Facts { return signedIn(byPassword()) })
}

func TestASignInThroughAProviderGoesByTheMappedRoles(t *testing.T) {
	judgeCases{
		"unchanged":        {func(*Facts) {}, live},
		"left the group":   {func(f *Facts) { f.Credentials.Upstreams["corp"].Groups = nil }, Verdict{Ended, ReasonRoleLost}},
		"invalid provider": {func(f *Facts) { f.Provider = nil }, Verdict{Suspended, ReasonProviderInvalid}},
	}.run(t, func() *Facts { return signedIn(throughProvider()) })
}
