// Package sampleapp is a small app that logs its users in by OpenID Connect, with go-oidc. The demo and the tests run it.
package sampleapp

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"sync"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// The app's routes that an OAuthClient names.
const (
	CallbackPath    = "/callback"
	BackChannelPath = "/back-channel-logout"
)

const cookieName = "sample_app"

// Settings are what an administrator would give the app.
type Settings struct {
	// URL is where browsers reach the app.
	URL, Issuer, ClientID, ClientSecret string
	// Client makes the calls to Keyturn.
	Client *http.Client
}

// visitor is one browser. Its tokens are nil until it has logged in.
type visitor struct {
	state, nonce, verifier string
	tokens                 *oauth2.Token
	session                string

	Name, IDToken, Claims string
	Refreshes             int
}

type app struct {
	Settings
	provider   *oidc.Provider
	verifier   *oidc.IDTokenVerifier
	oauth      oauth2.Config
	endSession string

	mu       sync.Mutex // held for a whole request
	visitors map[string]*visitor
}

// New reads the issuer's discovery document, and returns the app.
func New(ctx context.Context, settings Settings) (http.Handler, error) {
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, settings.Client), settings.Issuer)
	if err != nil {
		return nil, err
	}
	var metadata struct {
		EndSession string `json:"end_session_endpoint"`
	}
	if err := provider.Claims(&metadata); err != nil {
		return nil, err
	}
	a := &app{
		Settings:   settings,
		provider:   provider,
		verifier:   provider.Verifier(&oidc.Config{ClientID: settings.ClientID}),
		endSession: metadata.EndSession,
		visitors:   map[string]*visitor{},
		oauth: oauth2.Config{
			ClientID:     settings.ClientID,
			ClientSecret: settings.ClientSecret,
			Endpoint:     provider.Endpoint(),
			RedirectURL:  settings.URL + CallbackPath,
			Scopes:       []string{oidc.ScopeOpenID, "profile", "email", "groups"},
		},
	}
	mux := http.NewServeMux()
	for pattern, serve := range map[string]func(http.ResponseWriter, *http.Request, *visitor) error{
		"GET /{$}":                a.home,
		"GET /login":              a.login,
		CallbackPath:              a.callback,
		"POST /refresh":           a.refresh,
		"POST /logout":            a.logout,
		"POST " + BackChannelPath: a.backChannel,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			a.mu.Lock()
			defer a.mu.Unlock()
			current := &visitor{}
			if cookie, err := r.Cookie(cookieName); err == nil && a.visitors[cookie.Value] != nil {
				current = a.visitors[cookie.Value]
			}
			if err := serve(w, r.WithContext(oidc.ClientContext(r.Context(), a.Client)), current); err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
			}
		})
	}
	return mux, nil
}

var homePage = template.Must(template.New("home").Parse(`<!doctype html>
<meta charset="utf-8"><meta name="color-scheme" content="light dark"><link rel="icon" href="data:,"><title>Sample app</title>
<body style="font: 1rem/1.5 system-ui, sans-serif; max-width: 38rem; margin: 3rem auto; padding: 0 1rem">
<h1>Sample app</h1>
{{if .Claims}}<p>Hello, {{.Name}}. Refreshes so far: {{.Refreshes}}. Your ID token says:</p><pre>{{.Claims}}</pre>
<details><summary>The token itself</summary><code id="id-token" style="overflow-wrap: anywhere">{{.IDToken}}</code></details>
<form method="post" action="/refresh"><p><button>Refresh the tokens</button></p></form>
<form method="post" action="/logout"><p><button>Log out</button></p></form>
{{else}}<p>Nobody is logged in. <a href="/login">Log in with Keyturn</a></p>{{end}}`))

func (a *app) home(w http.ResponseWriter, _ *http.Request, v *visitor) error {
	return homePage.Execute(w, v)
}

// login passes its own query on, so that /login?prompt=login and the like can be tried.
func (a *app) login(w http.ResponseWriter, r *http.Request, _ *visitor) error {
	id := rand.Text()
	v := &visitor{state: rand.Text(), nonce: rand.Text(), verifier: oauth2.GenerateVerifier()}
	a.visitors[id] = v
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: id, Path: "/", HttpOnly: true})
	options := []oauth2.AuthCodeOption{oidc.Nonce(v.nonce), oauth2.S256ChallengeOption(v.verifier)}
	for name := range r.URL.Query() {
		options = append(options, oauth2.SetAuthURLParam(name, r.FormValue(name)))
	}
	http.Redirect(w, r, a.oauth.AuthCodeURL(v.state, options...), http.StatusFound)
	return nil
}

func (a *app) callback(w http.ResponseWriter, r *http.Request, v *visitor) error {
	switch {
	case v.state == "" || r.FormValue("state") != v.state || r.FormValue("iss") != a.Issuer:
		return errors.New("this answer is not for a login that began here")
	case r.FormValue("error") != "":
		return errors.New(r.FormValue("error") + ": " + r.FormValue("error_description"))
	}
	tokens, err := a.oauth.Exchange(r.Context(), r.FormValue("code"), oauth2.VerifierOption(v.verifier))
	if err != nil {
		return err
	}
	return a.accept(w, r, v, tokens, v.nonce)
}

func (a *app) refresh(w http.ResponseWriter, r *http.Request, v *visitor) error {
	if v.tokens == nil {
		return errors.New("nobody is logged in")
	}
	tokens, err := a.oauth.TokenSource(r.Context(), &oauth2.Token{RefreshToken: v.tokens.RefreshToken}).Token()
	if err != nil {
		return err
	}
	v.Refreshes++
	return a.accept(w, r, v, tokens, "")
}

// accept checks the ID token, and that /userinfo agrees with it.
func (a *app) accept(w http.ResponseWriter, r *http.Request, v *visitor, tokens *oauth2.Token, nonce string) error {
	raw, _ := tokens.Extra("id_token").(string)
	id, err := a.verifier.Verify(r.Context(), raw)
	if err != nil {
		return err
	}
	info, err := a.provider.UserInfo(r.Context(), oauth2.StaticTokenSource(tokens))
	if err != nil {
		return err
	}
	var all json.RawMessage
	var claims struct{ Sid string }
	if id.Nonce != nonce || id.Subject != info.Subject || id.Claims(&all) != nil || id.Claims(&claims) != nil {
		return errors.New("the ID token does not fit this login")
	}
	indented, err := json.MarshalIndent(all, "", "  ")
	v.tokens = tokens
	v.IDToken = raw
	v.session = claims.Sid
	v.Name = id.Subject
	v.Claims = string(indented)
	http.Redirect(w, r, "/", http.StatusSeeOther)
	return err
}

func (a *app) logout(w http.ResponseWriter, r *http.Request, v *visitor) error {
	query := url.Values{"id_token_hint": {v.IDToken}, "client_id": {a.ClientID}, "post_logout_redirect_uri": {a.URL + "/"}}
	*v = visitor{}
	http.Redirect(w, r, a.endSession+"?"+query.Encode(), http.StatusSeeOther)
	return nil
}

func (a *app) backChannel(_ http.ResponseWriter, r *http.Request, _ *visitor) error {
	notice, err := a.verifier.VerifyLogout(r.Context(), r.PostFormValue("logout_token"))
	if err != nil {
		return err
	}
	for id, v := range a.visitors {
		if v.tokens != nil && v.session == notice.SessionID {
			delete(a.visitors, id)
		}
	}
	return nil
}
