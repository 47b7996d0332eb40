package model

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/test/harness"
)

var verifier = oauth2.GenerateVerifier()

// newSignIn is a sign-in to any app from any browser, of which no step is taken yet.
func (s *story) newSignIn(way way) *grant {
	return &grant{
		way:       way,
		parent:    s.anyBrowser(),
		app:       pick(s, []*app{s.gated, s.gated, s.open}),
		isOffline: s.chance(1, 2),
	}
}

// begin takes a sign-in's first step, in the browser.
func (s *story) begin(g *grant) *grant {
	if s.isBroken() {
		return g
	}
	s.insist("the first step of a sign-in by "+string(g.way), s.replicaFor(g.app), func(on replica) bool { return s.tryToBegin(g, on) })
	return s.add(g)
}

func (s *story) tryToBegin(g *grant, on replica) bool {
	if g.way == byDevice {
		return s.approveDevice(g, on)
	}
	return s.authorize(g, on)
}

func (s *story) authorizeAnyApp() { s.begin(s.newSignIn(byCode)) }

func (s *story) approveAnyDevice() { s.begin(s.newSignIn(byDevice)) }

func (s *story) signIn() { s.complete(s.newSignIn(byCode)) }

func (s *story) logInDevice() { s.complete(s.newSignIn(byDevice)) }

func (s *story) complete(g *grant) {
	s.begin(g)
	s.run(func() { s.finishBegun(g) })
}

// useGatedAppEveryWay gives the gated app a code and a device, each both begun and finished, and one refreshed token.
func (s *story) useGatedAppEveryWay() {
	for _, way := range []way{byCode, byDevice} {
		begun, finished := s.newSignIn(way), s.newSignIn(way)
		begun.app, finished.app = s.gated, s.gated
		s.begin(begun)
		s.complete(finished)
		if way == byCode {
			s.run(func() { s.refreshOnAnyReplica(finished) })
		}
	}
}

// tryEndedSignIn asks the lagging replica for a sign-in that must fail. It may agree, but then the code must be worth nothing.
func (s *story) tryEndedSignIn(parent *grant, app *app, endedBy end) {
	for _, way := range []way{byCode, byDevice} {
		s.note("a sign-in by %s from %s is tried on %s", way, parent, s.lagging)
		g := &grant{way: way, parent: parent, app: app, isOffline: true}
		if s.tryToBegin(g, s.lagging) {
			s.addStray(g, endedBy)
			s.use(g, s.lagging)
		}
	}
}

func (g *grant) scope() string {
	if g.isOffline {
		return "openid offline_access"
	}
	return "openid"
}

func (g *grant) authorizeQuery() url.Values {
	return harness.Pairs(
		"client_id", g.app.id, "redirect_uri", callback, "response_type", "code", "scope", g.scope(),
		"code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256",
	)
}

func (g *grant) redemption(code string) url.Values {
	return harness.Pairs(
		"client_id", g.app.id, "redirect_uri", callback, "grant_type", "authorization_code", "code", code, "code_verifier", verifier,
	)
}

// codeIn is empty unless the answer of /authorize sends the app a code.
func codeIn(answer harness.Response) string {
	back, err := url.Parse(answer.Header.Get("Location"))
	if err != nil {
		return ""
	}
	return back.Query().Get("code")
}

func (s *story) authorize(g *grant, on replica) bool {
	started := time.Now()
	code := codeIn(harness.Get(s.t, on.PublicURL+"/authorize?"+g.authorizeQuery().Encode(), g.parent.browser.CookieHeader()))
	if code == "" {
		return false
	}
	s.awaitRedemption(g, started, g.redemption(code))
	return true
}

func (s *story) approveDevice(g *grant, on replica) bool {
	started := time.Now()
	answer := harness.PostForm(s.t, on.PublicURL+"/device/code", harness.Pairs("client_id", g.app.id, "scope", g.scope()))
	if answer.Status != http.StatusOK {
		return false
	}
	var codes struct {
		Device string `json:"device_code"`
		User   string `json:"user_code"`
	}
	answer.JSON(s.t, &codes)
	page := s.post(g.parent, on, "/device", harness.Pairs("user_code", codes.User, "decision", "allow", "account", s.name))
	if !strings.Contains(page.Body, "Your device is logged in") {
		return false
	}
	const deviceGrant = "urn:ietf:params:oauth:grant-type:device_code"
	s.awaitRedemption(g, started, harness.Pairs("client_id", g.app.id, "grant_type", deviceGrant, "device_code", codes.Device))
	return true
}

func (s *story) awaitRedemption(g *grant, started time.Time, form url.Values) {
	g.session = s.newestSession(started)
	g.begunAt = started
	g.finish = func(on replica) bool { return s.keepTokens(g, harness.PostForm(s.t, on.PublicURL+"/token", form)) }
}

// keepTokens reports whether the answer of /token has any.
func (s *story) keepTokens(g *grant, answer harness.Response) bool {
	if answer.Status != http.StatusOK {
		return false
	}
	g.tokens = new(answer.Tokens(s.t))
	g.finish = nil
	return true
}

func (s *story) refresh(g *grant, on replica) harness.Response {
	form := harness.Pairs("grant_type", "refresh_token", "refresh_token", g.tokens.RefreshToken)
	if g.app != nil {
		form.Set("client_id", g.app.id)
	}
	answer := harness.PostForm(s.t, on.PublicURL+"/token", form)
	s.keepTokens(g, answer)
	return answer
}

func (s *story) refreshAny() {
	holders := s.live((*grant).hasTokens)
	if len(holders) > 0 {
		s.refreshOnAnyReplica(pick(s, holders))
	}
}

func (s *story) refreshOnAnyReplica(g *grant) {
	g.isRefreshed = true
	s.insist("a refresh of "+g.String(), s.anyReplica(), func(on replica) bool { return s.refreshLive(g, on) })
}

// refreshLive lets a replica that is behind refuse, but not with the error that makes an app throw its token away.
func (s *story) refreshLive(g *grant, on replica) bool {
	answer := s.refresh(g, on)
	if strings.Contains(answer.Body, "invalid_grant") {
		s.violate(liveWorks, "%s answers invalid_grant to the refresh token of %s", on, g)
	}
	return answer.Status == http.StatusOK
}
