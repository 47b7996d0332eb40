package openid_test

import (
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
)

const otherVerifier = "another-verifier-of-forty-three-characters-or-more"

// trade is an app's request for the tokens of a code.
type trade struct{ app, code, address, verifier string }

func tradeOf(code string) trade {
	return trade{"wiki", code, inprocess.RedirectURI, inprocess.Verifier}
}

func (w *world) code(pairs ...string) string {
	w.t.Helper()
	return w.AuthorizationCode(w.cookies, "wiki", pairs...)
}

func (w *world) wantTraded(given trade, want error) tokens.Issued {
	w.t.Helper()
	issued, err := w.OpenID.RedeemCode(w.t.Context(), given.code, given.address, given.verifier, w.AsApp(given.app))
	w.wantTokens(issued, err, want)
	return issued
}

func (w *world) wantRedeemed(code string, want error) tokens.Issued {
	w.t.Helper()
	return w.wantTraded(tradeOf(code), want)
}

// wrongTrade spoils one part of a good request.
type wrongTrade struct {
	spoil func(*world, *trade)
	want  error
}

var wrongTrades = map[string]wrongTrade{
	"from another app":            {func(_ *world, r *trade) { r.app = "blog" }, sessions.ErrOtherApp},
	"with another listed address": {func(_ *world, r *trade) { r.address = loopback }, openid.ErrWrongRedirect},
	"with no address":             {func(_ *world, r *trade) { r.address = "" }, openid.ErrWrongRedirect},
	"with another verifier":       {func(_ *world, r *trade) { r.verifier = otherVerifier }, openid.ErrWrongVerifier},
	"with no verifier":            {func(_ *world, r *trade) { r.verifier = "" }, openid.ErrWrongVerifier},
	"with the challenge itself":   {func(_ *world, r *trade) { r.verifier = wikiQuery().Get("code_challenge") }, openid.ErrWrongVerifier},
	"with a longer code":          {func(_ *world, r *trade) { r.code += "A" }, identity.ErrRefused},
	"with a changed code":         {func(_ *world, r *trade) { r.code = r.code[:len(r.code)-8] + "AAAAAAAA" }, identity.ErrRefused},
	"with a cookie for a code":    {func(w *world, r *trade) { r.code = w.cookies.Login[0] }, identity.ErrRefused},
	"with another code of the Session's name": {func(w *world, r *trade) {
		name, _ := token.Code.SessionOf(r.code)
		r.code = w.View.ServerSecret().Issue(token.Code, name).Raw
	}, identity.ErrRefused},
}

func TestAWrongRequestNeitherUsesACodeUpNorEndsItsSession(t *testing.T) {
	each(t, wrongTrades, func(w *world, c wrongTrade) {
		behind := w.NewReplica()
		behind.Lag()
		replicas := []*inprocess.Replica{behind, w.Replica}
		code := w.code()
		wrong := tradeOf(code)
		c.spoil(w, &wrong)
		wantEverywhere := func(want error) {
			for _, replica := range replicas {
				w.Replica = replica
				w.wantTraded(wrong, want)
			}
		}
		wantEverywhere(c.want)
		issued := w.wantRedeemed(code, nil)
		if wrong.app == "wiki" {
			c.want = identity.ErrRefused
		}
		wantEverywhere(c.want)
		equal(w.t, "the token passes", w.Passes(issued.Access), true)
	})
}

func TestACodeIsJudgedWhenItIsRedeemed(t *testing.T) {
	type testCase struct {
		pairs     []string
		meanwhile func(*world)
		verifier  string
		want      error
	}
	const verifier = inprocess.Verifier
	wait := func(span time.Duration) func(*world) { return func(w *world) { w.Clock.Step(span) } }
	unlist := func(w *world) { w.editWiki(func(spec *appSpec) { spec.RedirectURIs = []string{loopback} }) }
	noChallenge := []string{"code_challenge", "", "code_challenge_method", ""}
	billing := []string{"audience", "billing"}
	each(t, map[string]testCase{
		"it works within its minute":                   {nil, wait(time.Minute - time.Millisecond), verifier, nil},
		"it expires after a minute":                    {nil, wait(time.Minute), verifier, identity.ErrRefused},
		"without a challenge it needs no verifier":     {noChallenge, wait(0), "", nil},
		"without a challenge it takes no verifier":     {noChallenge, wait(0), verifier, openid.ErrWrongVerifier},
		"an app that has become public needs PKCE":     {noChallenge, (*world).makePublic, "", openid.ErrWrongVerifier},
		"an app that has become public passes with it": {nil, (*world).makePublic, verifier, nil},
		"its address must still be listed":             {nil, unlist, verifier, openid.ErrWrongRedirect},
		"a later app of the same name is another":      {nil, (*world).replaceWiki, verifier, sessions.ErrOtherApp},
		"the user must still have its audience":        {billing, (*world).loseAudiences, verifier, identity.ErrAudience},
		"it needs the server secret":                   {nil, (*world).loseServerSecret, verifier, token.ErrNoServerSecret},
	}, func(w *world, c testCase) {
		given := tradeOf(w.code(c.pairs...))
		given.verifier = c.verifier
		c.meanwhile(w)
		w.wantTraded(given, c.want)
	})
}

func TestACodeEndsWithTheUsersAccessEvenOnAReplicaThatLags(t *testing.T) {
	each(t, endsOfAccess, func(w *world, end func(*world)) {
		early, late := w.code("scope", offline), w.code("scope", offline)
		w.wantRedeemed(early, nil)
		w.Lag()
		end(w)
		w.wantRedeemed(late, identity.ErrRefused)
	})
}

func TestTokensThatRaceWithAnEndDoNotPass(t *testing.T) {
	each(t, endsOfAccess, func(w *world, end func(*world)) {
		code := w.code()
		w.before("write Session", end)
		issued, err := w.OpenID.RedeemCode(w.t.Context(), code, inprocess.RedirectURI, inprocess.Verifier, w.AsApp("wiki"))
		w.Must(err)
		w.Sync()
		equal(w.t, "the token passes", w.Passes(issued.Access), false)
	})
}

func TestAnOutageGivesNoTokensAndKeepsTheCode(t *testing.T) {
	each(t, failing("read Session", "read User", "read Secret", "read OAuthClient", "write Session"), func(w *world, request string) {
		code := w.code()
		w.fail(request)
		w.wantRedeemed(code, errDown)
		w.repair()
		w.wantRedeemed(code, nil)
	})
}

func TestTheAudienceOfTheFirstTokens(t *testing.T) {
	type testCase struct {
		answer        openid.Answer
		first, second string
		// want is empty for a refusal.
		want string
	}
	each(t, map[string]testCase{
		"is the app's own by default":              {want: "wiki"},
		"is that of the sign-in":                   {first: "billing", want: "billing"},
		"may be any that the app lists":            {second: "billing", want: "billing"},
		"is none that the app does not list":       {second: "kubernetes"},
		"is none that the user lacks":              {second: "payroll"},
		"may be the one that the user agreed to":   {answer: allow, first: "billing", second: "billing", want: "billing"},
		"is none that the user was not asked for":  {answer: allow, second: "billing"},
		"may be the app's own, whatever was asked": {answer: allow, first: "billing", second: "wiki", want: "wiki"},
	}, func(w *world, c testCase) {
		code := w.wantAnswered(getsCode, wikiQuery("audience", c.first), c.answer).Params.Get("code")
		ask := w.AsApp("wiki")
		ask.Resource = c.second
		issued, err := w.OpenID.RedeemCode(w.t.Context(), code, inprocess.RedirectURI, inprocess.Verifier, ask)
		if c.want == "" {
			w.wantTokens(issued, err, identity.ErrAudience)
			return
		}
		w.wantTokens(issued, err, nil)
		equal(w.t, "the token's audience", w.claim(issued.Access, "aud"), c.want)
		equal(w.t, "the Session's audience", w.appSessions("alice")[0].Spec.Audience, c.want)
	})
}

func TestAReplayedCodeEndsItsSession(t *testing.T) {
	// Each case redeems the code, and leaves the first replica as the replay will find it.
	type firstUse func(w *world, code string) tokens.Issued
	elsewhere := func(w *world, replica *inprocess.Replica, code string) tokens.Issued {
		issued, err := replica.OpenID.RedeemCode(w.t.Context(), code, inprocess.RedirectURI, inprocess.Verifier, w.AsApp("wiki"))
		w.Must(err)
		return issued
	}
	each(t, map[string]firstUse{
		"at once": func(w *world, code string) tokens.Issued { return w.wantRedeemed(code, nil) },
		"after the code has expired": func(w *world, code string) tokens.Issued {
			issued := w.wantRedeemed(code, nil)
			w.Clock.Step(2 * time.Minute)
			return issued
		},
		"on a replica that lags": func(w *world, code string) tokens.Issued {
			w.Lag()
			return elsewhere(w, w.NewReplica(), code)
		},
		"after the code's limit is spent": func(w *world, code string) tokens.Issued {
			w.guessVerifier(code, 19)
			return w.wantRedeemed(code, nil)
		},
		"after a failure to end it": func(w *world, code string) tokens.Issued {
			issued := w.wantRedeemed(code, nil)
			w.fail("write Session")
			w.wantRedeemed(code, errDown)
			w.repair()
			return issued
		},
	}, func(w *world, use firstUse) {
		code := w.code()
		issued := use(w, code)
		w.wantRedeemed(code, identity.ErrRefused)
		equal(w.t, "the app's Sessions", len(w.appSessions("alice")), 0)
		equal(w.t, "the token passes", w.Passes(issued.Access), false)
		equal(w.t, "the audited user", w.Audit.Last(audit.CodeReused).User, "alice")
	})
}

func (w *world) guessVerifier(code string, times int) {
	w.t.Helper()
	wrong := tradeOf(code)
	wrong.verifier = otherVerifier
	for range times {
		w.wantTraded(wrong, openid.ErrWrongVerifier)
	}
}

func TestRedemption(t *testing.T) {
	stories{
		"gives tokens for the user, the scopes, the nonce and the time of the login": func(w *world) {
			w.Clock.Step(time.Hour)
			issued := w.signIn("scope", "openid email", "nonce", "a nonce")
			equal(w.t, "sub", w.claim(issued.ID, "sub"), "alice")
			equal(w.t, "aud", w.claim(issued.ID, "aud"), "wiki")
			equal(w.t, "nonce", w.claim(issued.ID, "nonce"), "a nonce")
			equal(w.t, "scope", w.claim(issued.Access, "scope"), "openid email")
			equal(w.t, "the lifetime", issued.ExpiresIn, int64(w.Settings.AccessTokenTTL.Seconds()))
			hint, _ := w.Authenticator.IDTokenHint(issued.ID)
			equal(w.t, "auth_time", hint.AuthTime, inprocess.Start.Unix())
		},
		"gives no ID token without the scope openid": func(w *world) { equal(w.t, "the ID token", w.signIn("scope", "email").ID, "") },
		"gives no more scopes than were granted": func(w *world) {
			ask := w.AsApp("wiki")
			ask.Scopes = identity.AllScopes
			issued, err := w.OpenID.RedeemCode(w.t.Context(), w.code(), inprocess.RedirectURI, inprocess.Verifier, ask)
			w.wantTokens(issued, err, nil)
			equal(w.t, "scope", w.claim(issued.Access, "scope"), "openid")
		},
		"gives a refresh token that outlasts the code": func(w *world) {
			first := w.signIn()
			w.Clock.Step(time.Hour)
			issued, err := w.Sessions.Refresh(w.t.Context(), first.Refresh, w.AsApp("wiki"))
			w.wantTokens(issued, err, nil)
		},
		"has one winner in a race, whose Session the loser ends": func(w *world) {
			code, other := w.code(), w.NewReplica()
			var won tokens.Issued
			w.before("write Session", func(w *world) {
				var err error
				won, err = other.OpenID.RedeemCode(w.t.Context(), code, inprocess.RedirectURI, inprocess.Verifier, w.AsApp("wiki"))
				w.Must(err)
			})
			w.wantRedeemed(code, identity.ErrRefused)
			equal(w.t, "the winner's token passes", other.Passes(won.Access), false)
		},
		"does not bring back a Session that is deleted meanwhile": func(w *world) {
			code := w.code()
			w.before("write Session", (*world).withdrawConsent)
			w.wantRedeemed(code, identity.ErrRefused)
		},
		"keeps the code while no key can sign": func(w *world) {
			code := w.code()
			w.Delete(&v1alpha1.SigningKey{ObjectMeta: inprocess.Named("default")})
			w.wantRedeemed(code, tokens.ErrNoSigningKey)
			w.AddSigningKey("default", v1alpha1.EdDSA)
			w.wantRedeemed(code, nil)
		},
		"tries each code at most 20 times a minute": func(w *world) {
			code := w.code()
			w.guessVerifier(code, 20)
			w.wantRedeemed(code, identity.ErrRefused)
			w.wantRedeemed(w.code(), nil)
			w.Clock.Step(4 * time.Second)
			w.wantRedeemed(code, nil)
		},
		"asks the API server nothing that the view can refuse": func(w *world) {
			ended := w.code()
			w.withdrawConsent()
			pending, used := w.code(), w.code()
			w.wantRedeemed(used, nil)
			w.failAll()
			w.wantRedeemed(ended, identity.ErrRefused)
			w.wantTraded(trade{app: "blog", code: pending}, sessions.ErrOtherApp)
			w.wantTraded(trade{app: "wiki", code: used}, identity.ErrRefused)
			w.wantRedeemed(newWorld(w.t).code(), identity.ErrRefused)
		},
	}.run(t)
}
