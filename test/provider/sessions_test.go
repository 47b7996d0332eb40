package provider

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func TestAnAppsSessionHangsOnTheBrowsersThroughANewLoginOfTheSameUser(t *testing.T) {
	p := install(t)
	wiki, b := p.app(t, "wiki"), p.loggedIn(t)
	tokens, offline, elsewhere := wiki.signIn(b), wiki.signIn(b, "scope", "openid offline_access"), wiki.signIn(p.loggedIn(t))
	earlier := p.NewBrowser(t)
	earlier.Cookies = maps.Clone(b.Cookies)
	b.Authorize(wiki.request("max_age", "0")).LogIn("alice", p.password).Code()
	for _, server := range p.Servers {
		server.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", earlier.CookieHeader())
	}
	tokens = wiki.refresh(tokens).Tokens(t)

	password := p.AddUser(t, "bob")
	p.loggedInAs(t, "bob", password)
	b.Authorize(wiki.request("prompt", "select_account")).LogIn("bob", password).Code()
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
	wiki.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
	offline = wiki.refresh(offline).Tokens(t)
	elsewhere = wiki.refresh(elsewhere).Tokens(t)

	b = p.loggedIn(t)
	change := pairs("currentPassword", p.password, "newPassword", "quite another pass phrase")
	b.Post("/account/settings/password", change).Says(http.StatusOK, "is changed")
	p.waitEverywhere(t, http.StatusUnauthorized, offline)
	p.waitEverywhere(t, http.StatusUnauthorized, elsewhere)
	wiki.signIn(b, "prompt", "none")
}

func TestTheAppsSessionsHaveACapAndALimitOfTheirOwn(t *testing.T) {
	p := install(t, "--max-sessions-per-user=1", "--max-app-sessions-per-user=2")
	wiki, b := p.app(t, "wiki"), p.loggedIn(t)
	oldest, kept := wiki.signIn(b), []harness.Tokens{wiki.signIn(b), wiki.signIn(b)}
	p.waitEverywhere(t, http.StatusUnauthorized, oldest)
	p.WaitSessions(t, "alice", 3)

	p.Servers[1] = p.Servers[0] // each replica counts on its own
	harness.WaitUntil(t, "the limit is reached", func() bool {
		for range 100 {
			if b.Authorize(wiki.request()).Status == http.StatusTooManyRequests {
				return true
			}
		}
		return false
	})
	p.WaitSessions(t, "alice", 103)
	for _, tokens := range kept {
		wiki.refresh(tokens).Tokens(t)
	}
}

func TestConsentIsAskedForOnceAndTheSettingsPageWithdrawsIt(t *testing.T) {
	p := install(t)
	const name = `<b>Partner</b>`
	partner, b := p.addClient(t, "partner", "displayName: '"+name+"', requireConsent: true, audiences: [billing]"), p.loggedIn(t)
	b.Authorize(partner.request("prompt", "none")).Refuses("consent_required")
	asked := b.Authorize(partner.request()).Says(http.StatusOK, "Allow "+name+"?", "email address", "wiki.example.test", "alice")
	if strings.Contains(asked.Body, name) || strings.Contains(asked.Body, "Stay logged in") {
		t.Errorf("got %s", asked.Body)
	}
	asked.Press("Deny").Refuses("access_denied")
	asked.Press("Allow", "account", "bob").Says(http.StatusOK, "Allow ")
	b.Authorize(partner.request("decision", "allow", "account", "alice")).Says(http.StatusOK, "Allow ")
	p.WaitSessions(t, "alice", 1)

	tokens := partner.redeem(asked.Press("Allow").Code()).Tokens(t)
	for range p.Servers {
		harness.WaitUntil(t, "consent is remembered", func() bool {
			return b.Authorize(partner.request("scope", "openid")).Status == http.StatusSeeOther
		})
	}
	b.Authorize(partner.request("scope", "openid offline_access")).Says(http.StatusOK, "Stay logged in")
	b.Authorize(partner.request("resource", "billing")).Says(http.StatusOK, "Act as you at billing")
	partner.refresh(tokens, "resource", "billing").WantError(t, http.StatusBadRequest, "invalid_target")

	other := p.app(t, "wiki").signIn(b)
	harness.WaitUntil(t, "both apps are listed", func() bool {
		text := b.Get("/account/settings").Text()
		return strings.Count(text, name) == 1 && strings.Contains(text, "The Wiki") && !strings.Contains(text, "A program")
	})
	own := harness.Bearer(p.Login(t, "alice", p.password).AccessToken)
	if got := harness.Get(t, p.NextURL()+"/account/sessions", own).Body; strings.Count(got, `"app":"partner"`) != 1 {
		t.Errorf("the API lists %s", got)
	}
	b.Post("/account/settings/end-app", pairs("app", "partner")).Says(http.StatusOK, "logged out of that app")
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
	p.waitEverywhere(t, http.StatusOK, other)
	b.Authorize(partner.request()).Says(http.StatusOK, "Allow ")
}

func TestTheCommandLinesClientAlwaysAsksAndNamesTheAudience(t *testing.T) {
	p := install(t)
	const loopback = "http://127.0.0.1:50123/callback"
	cli, b := p.app(t, "keyturn-cli"), p.loggedIn(t)
	b.Authorize(cli.request()).Says(http.StatusBadRequest, "spec.redirectURIs")
	b.Authorize(cli.request("redirect_uri", loopback, "audience", "payroll")).Refuses("invalid_target")
	for range 2 {
		asked := b.Authorize(cli.request("redirect_uri", loopback, "audience", "kubernetes"))
		code := asked.Says(http.StatusOK, "command line", "Act as you at kubernetes").Press("Allow").Code()
		tokens := cli.redeem(code, "redirect_uri", loopback).Tokens(t)
		p.waitEverywhere(t, http.StatusOK, tokens)
		if !p.reviews(t, tokens.AccessToken, "kubernetes") || p.reviews(t, tokens.IDToken, "kubernetes") {
			t.Error("the access token must open the cluster, and the ID token must not")
		}
		cli.refresh(tokens, "audience", "billing").WantError(t, http.StatusBadRequest, "invalid_target")
	}
	cli.post("/device/code", pairs()).WantError(t, http.StatusBadRequest, "unauthorized_client")
}
