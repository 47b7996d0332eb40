package compatibility

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/devicecode"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

const callback = "https://app.example.test/callback"

// heldInFormat2 is what people and apps have of OpenID, providers, passkeys and invitations.
type heldInFormat2 struct {
	// PasskeyCookies are those of paula, who has only a passkey. The app's tokens and the code are hers too.
	PasskeyCookies, UpstreamCookies          map[string]string
	PasskeyID, PasskeyHandle, PasskeyKey     []byte
	RecoveryCode, Invitation                 string
	GeneratedSecret, SuppliedSecret          string
	AppAccessToken, AppRefreshToken, AppCode string
	// Password is that of quinn, who also has a passkey and an authenticator app.
	Password, TOTPSecret string
	// UpstreamUser was created by a provider, which gave Keyturn that refresh token.
	UpstreamUser, UpstreamRefreshToken string
	// These last only minutes, so they are opened at the time when they were made.
	MadeAt                                time.Time
	DeviceCode, PasskeyAnswer, BrowserKey string
}

func (i install) browser(t *testing.T, cookies map[string]string) *harness.Browser {
	b := i.NewBrowser(t)
	b.Cookies = cookies
	return b
}

func (i install) secretData(t *testing.T, name string) map[string][]byte {
	var secret corev1.Secret
	harness.Must(t, i.Client.Get(t.Context(), i.Key(name), &secret))
	return secret.Data
}

func TestWhatFormat2StoredStillOpensAndLogsIn(t *testing.T) {
	i, h := open[heldInFormat2](t, "format-2")
	serverSecret, err := token.DecodeServerSecret(i.secretData(t, "keyturn-server-secret"))
	harness.Must(t, err)
	record := func(user string) credential.Record {
		decoded, err := credential.Decode(i.secretData(t, user+"-credentials"))
		harness.Must(t, err)
		return decoded
	}

	t.Run("what lasts only minutes", func(t *testing.T) {
		paula := record("paula")
		request, ours := devicecode.OpenDeviceCode(serverSecret, h.DeviceCode, "keyturn-cli", "")
		if !ours || request.Audience != "kubernetes" || !request.ExpiresAt().After(h.MadeAt) ||
			!paula.HasUsedDeviceCode(request.SessionName(serverSecret)) {
			t.Errorf("the device code holds %+v, or its use is forgotten", request)
		}
		home, err := site.New(issuer, site.Cookie{})
		harness.Must(t, err)
		ceremony := passkey.Ceremony{Secret: serverSecret, Purpose: "login " + h.BrowserKey, Now: h.MadeAt}
		assertion, err := passkey.NewRelyingParty(home, "Keyturn").ReadAssertion(ceremony, h.PasskeyAnswer)
		harness.Must(t, err)
		harness.Must(t, assertion.Check(paula.Passkeys))
	})

	t.Run("apps", func(t *testing.T) {
		harness.Get(t, i.PublicURL+"/userinfo", harness.Bearer(h.AppAccessToken)).Want(t, http.StatusOK)
		ask := func(grant url.Values) harness.Response {
			return harness.PostForm(t, i.PublicURL+"/token", grant, harness.Basic("wiki", h.GeneratedSecret))
		}
		refreshed := ask(harness.Pairs("grant_type", "refresh_token", "refresh_token", h.AppRefreshToken)).Tokens(t)
		if amr := harness.Claim(t, refreshed.IDToken, "amr"); amr != `["pop","mfa"]` {
			t.Errorf("amr is %s", amr)
		}
		ask(harness.Pairs("grant_type", "authorization_code", "code", h.AppCode, "redirect_uri", callback)).Tokens(t)
		i.SignInWith(t, i.browser(t, h.PasskeyCookies).CookieHeader(), "supplied", h.SuppliedSecret)
	})

	t.Run("providers", func(t *testing.T) {
		got := i.Check(t, "app", "GET", "/", i.browser(t, h.UpstreamCookies).CookieHeader()).Want(t, http.StatusOK)
		if roles := got.Header.Get("X-Auth-Request-Groups"); roles != "viewer" {
			t.Errorf("the mapped roles are %q", roles)
		}
		tokens, _ := serverSecret.Decrypt("upstream tokens corp "+h.UpstreamUser, record(h.UpstreamUser).Upstreams["corp"].Tokens)
		if !strings.Contains(string(tokens), `"refresh":"`+h.UpstreamRefreshToken+`"`) {
			t.Error("the provider's refresh token is lost")
		}
	})

	t.Run("passkeys and invitations", func(t *testing.T) {
		i.Check(t, "app", "GET", "/admin", i.browser(t, h.PasskeyCookies).CookieHeader()).Want(t, http.StatusOK)
		key := authenticator.New(t, issuer)
		key.ID, key.Handle = h.PasskeyID, h.PasskeyHandle
		key.Key, err = ecdsa.ParseRawPrivateKey(elliptic.P256(), h.PasskeyKey)
		harness.Must(t, err)
		logIn := func(count uint32) harness.Page {
			key.Count = count
			return i.NewBrowser(t).Get("/login").Begin("Log in with a passkey").Finish(key.Get)
		}
		logIn(3).Says(http.StatusBadRequest, "not accepted") // the stored counter
		logIn(4).Says(http.StatusOK, "paula", "Recovery codes left: 10")

		i.TryLogin(t, "quinn", h.Password).WantError(t, http.StatusBadRequest, "mfa_required")
		for _, code := range []string{h.RecoveryCode, harness.SecondFactor{Secret: h.TOTPSecret}.Code(t, 30*time.Second)} {
			i.TryLogin(t, "quinn", h.Password, "otp", code).Tokens(t)
		}
		i.NewBrowser(t).Get("/account/invitation?token="+h.Invitation).
			Press("Set password", "newPassword", h.Password).
			Says(http.StatusOK, "Your account is ready")
	})
}
