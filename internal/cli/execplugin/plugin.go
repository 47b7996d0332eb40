// Package execplugin is kubectl's credential plugin: it logs in, keeps the tokens in a private cache, and refreshes them.
package execplugin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	clientauthenticationv1 "k8s.io/client-go/pkg/apis/clientauthentication/v1"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// Credentials is asked only when there is no Session to go on with.
type Credentials interface {
	NameAndPassword(ctx context.Context) (name, password string, err error)
	OneTimeCode(ctx context.Context) (string, error)
}

// Flow is a way to log in without giving the password to this program.
type Flow interface {
	logIn(ctx context.Context, p *Plugin) (tokens, error)
}

// Plugin is one user's login to one install.
type Plugin struct {
	Client   *Client
	Audience string
	// Username keeps the logins of several users apart. It may be empty.
	Username    string
	CacheDir    string
	Credentials Credentials
	// Flow, if set, is used in place of the Credentials.
	Flow Flow
	Now  func() time.Time
}

// Token is an access token.
type Token struct {
	Value     string
	ExpiresAt time.Time
}

func (p *Plugin) openCache(ctx context.Context) (*cache, error) {
	return openCache(ctx, p.CacheDir, p.Client.issuer, p.Audience, p.Username)
}

// Token returns the cached token, or a refreshed one, or that of a new login.
func (p *Plugin) Token(ctx context.Context) (Token, error) {
	cache, err := p.openCache(ctx)
	if err != nil {
		return Token{}, err
	}
	defer cache.close()
	held := cache.read()
	if p.Now().Before(held.RenewAt) {
		return Token{held.Access, held.ExpiresAt}, nil
	}
	if held.Refresh != "" {
		// Once sent, the refresh token is spent: an interrupt must not lose its successor.
		form := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {held.Refresh}, "client_id": {oauthclient.CLI}}
		fresh, err := p.Client.grant(context.WithoutCancel(ctx), form, p.Now())
		_, refused := errors.AsType[*refusal](err)
		switch {
		case err == nil:
			return Token{fresh.Access, fresh.ExpiresAt}, cache.write(fresh)
		case !refused && p.Now().Before(held.ExpiresAt):
			return Token{held.Access, held.ExpiresAt}, nil
		case !refused:
			return Token{}, err
		}
		if err := cache.remove(); err != nil {
			return Token{}, err
		}
	}
	fresh, err := p.login(ctx)
	if err != nil {
		return Token{}, err
	}
	return Token{fresh.Access, fresh.ExpiresAt}, cache.write(fresh)
}

// appRequest is what a Flow asks for: a token that says as much as one from a password, and outlasts the browser's logout.
func (p *Plugin) appRequest() url.Values {
	scopes := identity.AllScopes &^ identity.ScopeOpenID
	return url.Values{"client_id": {oauthclient.CLI}, "scope": {scopes.String()}, "audience": {cmp.Or(p.Audience, p.Client.issuer)}}
}

func (p *Plugin) login(ctx context.Context) (tokens, error) {
	if p.Flow != nil {
		fresh, err := p.Flow.logIn(ctx, p)
		if err == nil && !p.isForUsername(fresh.Access) {
			err = fmt.Errorf("the browser is logged in as another user than %q; log out at %s/logout, and try again",
				p.Username, p.Client.issuer)
			return tokens{}, errors.Join(err, p.revoke(ctx, fresh))
		}
		return fresh, err
	}
	name, password, err := p.Credentials.NameAndPassword(ctx)
	if err != nil {
		return tokens{}, err
	}
	form := url.Values{"grant_type": {"password"}, "username": {name}, "password": {password}}
	if p.Audience != "" {
		form.Set("audience", p.Audience)
	}
	fresh, err := p.Client.grant(ctx, form, p.Now())
	if refused, ok := errors.AsType[*refusal](err); !ok || refused.Code != "mfa_required" {
		return fresh, err
	}
	code, err := p.Credentials.OneTimeCode(ctx)
	if err != nil {
		return tokens{}, err
	}
	form.Set("otp", code)
	return p.Client.grant(ctx, form, p.Now())
}

// isForUsername keeps one user's token out of another's cache file. It reads the token unverified, as it came from the server.
func (p *Plugin) isForUsername(access string) bool {
	var claims struct {
		jwt.RegisteredClaims
		Username string `json:"preferred_username"`
		Email    string `json:"email"`
	}
	_, _, err := jwt.NewParser().ParseUnverified(access, &claims)
	want, _ := loginname.Fold(p.Username)
	return p.Username == "" || (err == nil && slices.ContainsFunc([]string{claims.Username, claims.Email}, func(name string) bool {
		folded, err := loginname.Fold(name)
		return err == nil && folded == want
	}))
}

func (p *Plugin) revoke(ctx context.Context, held tokens) error {
	_, err := p.Client.post(ctx, "/revoke", url.Values{"token": {held.Refresh}, "client_id": {oauthclient.CLI}})
	return err
}

// Logout ends the Session and forgets its tokens. It reports whether there was one.
// If the server cannot be told, the tokens stay, so that it can be tried again.
func (p *Plugin) Logout(ctx context.Context) (bool, error) {
	cache, err := p.openCache(ctx)
	if err != nil {
		return false, err
	}
	defer cache.close()
	held := cache.read()
	if held.Refresh != "" {
		if err := p.revoke(ctx, held); err != nil {
			return true, fmt.Errorf("still logged in: %w", err)
		}
	}
	return held.Access != "", cache.remove()
}

// ExecCredential is the answer to kubectl, in the version that $KUBERNETES_EXEC_INFO asks for.
func (t Token) ExecCredential(execInfo string) clientauthenticationv1.ExecCredential {
	version := clientauthenticationv1.SchemeGroupVersion.String()
	var asked metav1.TypeMeta
	if json.Unmarshal([]byte(execInfo), &asked) == nil && asked.APIVersion == version+"beta1" {
		version = asked.APIVersion
	}
	return clientauthenticationv1.ExecCredential{
		TypeMeta: metav1.TypeMeta{APIVersion: version, Kind: "ExecCredential"},
		Status:   &clientauthenticationv1.ExecCredentialStatus{Token: t.Value, ExpirationTimestamp: &metav1.Time{Time: t.ExpiresAt}},
	}
}
