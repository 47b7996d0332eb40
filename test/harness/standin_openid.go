package harness

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Claims is a JSON object.
type Claims map[string]any

// OpenIDProvider is a stand-in that can misbehave on demand. Its ID tokens are thin, so that names and groups need
// userinfo, and each of its refresh tokens works once.
type OpenIDProvider struct {
	*StandIn
	key            jose.JSONWebKey
	idTokenChanges Claims
	withoutRefresh bool
	// idTokenOnlyAtLogin leaves it out of a refresh.
	idTokenOnlyAtLogin bool
}

// NewOpenIDProvider starts one.
func NewOpenIDProvider(t testing.TB, accounts ...Account) *OpenIDProvider {
	p := &OpenIDProvider{StandIn: newStandIn(t)}
	p.Put(accounts...)
	p.RotateKey(t)
	p.routes.HandleFunc("GET /.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		replyJSON(w, http.StatusOK, Claims{
			"issuer":                 p.URL,
			"authorization_endpoint": p.URL + "/authorize",
			"token_endpoint":         p.URL + "/token",
			"userinfo_endpoint":      p.URL + "/userinfo",
			"jwks_uri":               p.URL + "/keys",
			"scopes_supported":       []string{"openid", "offline_access"},
			"authorization_response_iss_parameter_supported": true,
		})
	})
	p.routes.HandleFunc("GET /keys", func(w http.ResponseWriter, _ *http.Request) {
		replyJSON(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{p.key.Public()}})
	})
	p.routes.HandleFunc("/authorize", p.loginPage(p.URL))
	p.routes.HandleFunc("POST /token", p.token)
	p.routes.HandleFunc("GET /userinfo", p.forBearer(func(w http.ResponseWriter, _ *http.Request, account Account) {
		replyJSON(w, http.StatusOK, Claims{
			"sub":                strconv.Itoa(account.ID),
			"preferred_username": account.Login,
			"email":              account.Email,
			"email_verified":     !account.Unverified,
			"groups":             account.Groups,
		})
	}))
	return p
}

// Spec is the part of an IdentityProvider's spec that points at it. The secret is that of UpstreamSecrets.
func (p *OpenIDProvider) Spec() string {
	return fmt.Sprintf("oidc: {issuer: %q, caBundle: %s, clientID: keyturn, clientSecretRef: {name: upstream, key: stand-in}}",
		p.URL, p.CABundle)
}

// RotateKey replaces the only key.
func (p *OpenIDProvider) RotateKey(t testing.TB) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	p.locked(func() { p.key = jose.JSONWebKey{Key: key, KeyID: rand.Text(), Use: "sig"} })
}

// ChangeIDTokens overrides claims in the ID tokens from now on.
func (p *OpenIDProvider) ChangeIDTokens(changes Claims) {
	p.locked(func() { p.idTokenChanges = changes })
}

// WithholdRefreshTokens makes it give only access tokens, of a second.
func (p *OpenIDProvider) WithholdRefreshTokens() { p.locked(func() { p.withoutRefresh = true }) }

// WithholdLaterIDTokens makes it give an ID token only at a login.
func (p *OpenIDProvider) WithholdLaterIDTokens() { p.locked(func() { p.idTokenOnlyAtLogin = true }) }

// Sign makes a JWT, which is its own and lasts an hour unless the claims say otherwise.
func (p *OpenIDProvider) Sign(t testing.TB, claims Claims) (token string) {
	var err error
	p.locked(func() { token, err = p.sign(claims) })
	Must(t, err)
	return token
}

func (p *OpenIDProvider) sign(claims Claims) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: p.key}, nil)
	if err != nil {
		return "", err
	}
	all := map[string]any{"iss": p.URL, "iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(all, claims)
	return jwt.Signed(signer).Claims(all).Serialize()
}

func (p *OpenIDProvider) token(w http.ResponseWriter, r *http.Request) {
	if _, secret, _ := r.BasicAuth(); secret != url.QueryEscape(StandInSecret) {
		replyJSON(w, http.StatusUnauthorized, Claims{"error": "invalid_client", "error_description": "wrong secret " + secret})
		return
	}
	account, request := p.redeem(r.PostForm)
	if account.ID == 0 {
		replyJSON(w, http.StatusBadRequest, Claims{"error": "invalid_grant"})
		return
	}
	claims := Claims{"sub": strconv.Itoa(account.ID), "aud": "keyturn", "nonce": request.Get("nonce")}
	if request.Has("max_age") {
		claims["auth_time"] = time.Now().Unix()
	}
	maps.Copy(claims, p.idTokenChanges)
	idToken, _ := p.sign(claims) // a failure leaves it out, which Keyturn refuses
	answer := Claims{"token_type": "Bearer", "access_token": p.newToken(account), "expires_in": 1, "id_token": idToken}
	if p.idTokenOnlyAtLogin && request == nil {
		delete(answer, "id_token")
	}
	if !p.withoutRefresh && (request == nil || strings.Contains(request.Get("scope"), "offline_access")) {
		answer["refresh_token"] = p.newToken(account)
		answer["expires_in"] = 3600
	}
	replyJSON(w, http.StatusOK, answer)
}
