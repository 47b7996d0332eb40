package openid_test

import (
	"slices"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/test/inprocess"
)

// agree makes alice allow the wiki a request, whose code the wiki redeems.
func agree(pairs ...string) func(*world) {
	return func(w *world) {
		w.wantRedeemed(w.wantAnswered(getsCode, wikiQuery(pairs...), allow).Params.Get("code"), nil)
	}
}

func (w *world) withdrawConsent() { w.deleteSession(w.appSessions("alice")[0].Name) }

func TestWhenTheUserIsAsked(t *testing.T) {
	type testCase struct {
		given steps
		pairs []string
		want  string
	}
	var (
		agreed       = steps{agree("scope", "openid email")}
		publicAgreed = steps{(*world).makePublic, agree()}
		unredeemed   = func(w *world) { w.wantAnswered(getsCode, wikiQuery(), allow) }
		otherApp     = func(w *world) {
			w.AddClient("shop", appSpec{Audiences: []string{"billing"}})
			w.SignIn(w.cookies, "shop", "audience", "billing")
		}
		newLogin = func(w *world) {
			w.logOut()
			w.cookies = w.logIn("alice")
		}
		billing = []string{"audience", "billing"}
	)
	each(t, map[string]testCase{
		"the first time":                           {want: isAsked},
		"not by a silent request":                  {pairs: []string{"prompt", "none"}, want: "consent_required"},
		"not again for the same":                   {given: agreed, pairs: []string{"scope", "openid email"}, want: getsCode},
		"not again for less":                       {given: agreed, pairs: []string{"prompt", "none"}, want: getsCode},
		"again for one more scope":                 {given: agreed, pairs: []string{"scope", "openid email groups"}, want: isAsked},
		"again for another audience":               {given: agreed, pairs: billing, want: isAsked},
		"not again for the same audience":          {given: steps{agree(billing...)}, pairs: billing, want: getsCode},
		"again with prompt=consent":                {given: agreed, pairs: []string{"prompt", "consent"}, want: isAsked},
		"again if the code was never redeemed":     {given: steps{unredeemed}, want: isAsked},
		"though another app has the same":          {given: steps{otherApp}, pairs: billing, want: isAsked},
		"though another user has agreed":           {given: steps{agree(), (*world).admitEverybody, (*world).becomeBob}, want: isAsked},
		"again by a later app of the same name":    {given: steps{agree(), (*world).replaceWiki, (*world).requireConsent}, want: isAsked},
		"again after a withdrawal":                 {given: steps{agree(), (*world).withdrawConsent}, want: isAsked},
		"again after a withdrawal, despite lag":    {given: steps{agree(), (*world).lag, (*world).withdrawConsent}, want: isAsked},
		"again after a logout":                     {given: steps{agree(), newLogin}, want: isAsked},
		"again after a logout, despite lag":        {given: steps{agree(), (*world).lag, newLogin}, want: isAsked},
		"not after a logout, with offline access":  {given: steps{agree("scope", offline), newLogin}, want: getsCode},
		"not again by a public app on the web":     {given: publicAgreed, want: getsCode},
		"always by a public app on loopback":       {given: publicAgreed, pairs: []string{"redirect_uri", loopback}, want: isAsked},
		"always by a public app at its own scheme": {given: publicAgreed, pairs: []string{"redirect_uri", ownScheme}, want: isAsked},
		"not again on loopback, with a secret":     {given: agreed, pairs: []string{"redirect_uri", loopback}, want: getsCode},
	}, func(w *world, c testCase) {
		w.requireConsent()
		w.apply(c.given)
		w.want(c.want, c.pairs...)
	})
}

func TestWhichAnswerCounts(t *testing.T) {
	type testCase struct {
		answer       openid.Answer
		want, reason string
	}
	each(t, map[string]testCase{
		"none leaves the question open": {openid.Answer{}, isAsked, ""},
		"allow gives a code":            {allow, getsCode, ""},
		"deny refuses the app":          {deny, "access_denied", "declined"},
		"another word is none":          {openid.Answer{Decision: "yes", User: "alice"}, isAsked, ""},
		"another user's allow is none":  {bobAllows, isAsked, ""},
		"another user's deny is none":   {openid.Answer{Decision: openid.Deny, User: "bob"}, isAsked, ""},
		"nobody's allow is none":        {openid.Answer{Decision: openid.Allow}, isAsked, ""},
	}, func(w *world, c testCase) {
		w.wantAnswered(c.want, wikiQuery("prompt", "consent"), c.answer)
		w.wantRefusalAudited(c.reason)
	})
}

func TestConsentNamesEveryPlaceWhereTheAppsTokensPass(t *testing.T) {
	type testCase struct {
		user, app string
		pairs     []string
		want      []openid.Audience
	}
	billing := openid.Audience{Name: "billing"}
	cluster := openid.Audience{Name: "kubernetes"}
	standard := openid.Audience{Name: inprocess.Issuer, IsDefault: true}
	each(t, map[string]testCase{
		"none for the app's own audience":       {"alice", "wiki", nil, nil},
		"the audience that it asks for":         {"alice", "wiki", []string{"audience", "billing"}, []openid.Audience{billing}},
		"its ID, if that is an audience":        {"alice", "billing", nil, []openid.Audience{billing}},
		"the cluster, which its ID token opens": {"alice", "console", nil, []openid.Audience{cluster}},
		"the cluster only once":                 {"alice", "console", []string{"audience", "kubernetes"}, []openid.Audience{cluster}},
		"not the cluster without an ID token":   {"alice", "console", []string{"scope", "email"}, nil},
		"not the cluster if the user lacks it":  {"bob", "console", nil, nil},
		"the default audience as such":          {"bob", "console", []string{"audience", inprocess.Issuer}, []openid.Audience{standard}},
	}, func(w *world, c testCase) {
		w.AddClient("billing", appSpec{})
		w.AddClient("console", appSpec{Audiences: []string{"kubernetes", inprocess.Issuer}})
		w.cookies = w.logIn(c.user)
		got := w.want(isAsked, append([]string{"client_id", c.app, "prompt", "consent"}, c.pairs...)...).Consent
		if !slices.Equal(got.Audiences, c.want) {
			w.t.Errorf("got %v, want %v", got.Audiences, c.want)
		}
	})
}

func TestConsent(t *testing.T) {
	stories{
		"names the app, the user and the scopes": func(w *world) {
			got := w.want(isAsked, "prompt", "consent", "scope", "openid email").Consent
			equal(w.t, "the app", got.AppName, "The Wiki")
			equal(w.t, "the user", got.User, "alice")
			equal(w.t, "the scopes", got.Scopes, identity.ScopeOpenID|identity.ScopeEmail)
		},
		"is not needed by a public app on the device that does not require it": func(w *world) {
			w.makePublic()
			w.want(getsCode, "redirect_uri", loopback)
		},
		"rests on an earlier Session once the latest is withdrawn": func(w *world) {
			w.requireConsent()
			agree()(w)
			w.Clock.Step(time.Second)
			latest := w.signIn()
			w.Lag()
			w.deleteSession(w.claim(latest.ID, "sid"))
			w.want(getsCode)
		},
		"is not assumed in an outage, and is confirmed at most 300 times a minute": func(w *world) {
			w.requireConsent()
			agree()(w)
			w.failAll()
			for range 300 {
				_, err := w.authorize(wikiQuery(), openid.Answer{})
				inprocess.Want(w.t, err, errDown)
			}
			w.repair()
			_, err := w.authorize(wikiQuery(), openid.Answer{})
			inprocess.Want(w.t, err, openid.ErrTooManySignIns)
			w.Clock.Step(time.Second)
			w.want(getsCode)
		},
		"is not assumed if only its confirmation fails": func(w *world) {
			w.requireConsent()
			agree()(w)
			w.fail("read OAuthClient")
			w.want("temporarily_unavailable", "prompt", "none")
		},
	}.run(t)
}
