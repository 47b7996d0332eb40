package faults

import (
	"net/http"
	"testing"

	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

// killBetweenSteps returns a function that picks the replica for each request. It first kills the one that served
// the request before, and starts it again with an empty memory.
func (w *ways) killBetweenSteps(t *testing.T) (next func() string) {
	var served *harness.Server
	return func() string {
		if served != nil {
			killAndRestart(t, served)
		}
		if served == w.Servers[0] {
			served = w.Servers[1]
		} else {
			served = w.Servers[0]
		}
		return served.PublicURL
	}
}

func killAndRestart(t *testing.T, server *harness.Server) {
	t.Helper()
	server.Kill()
	harness.Must(t, server.Start(t.Context()))
}

func TestALoginOutlivesEachReplicaThatServedAStep(t *testing.T) {
	k := harness.Install(t, loginOptions)
	k.AddServer(t)
	w := addWays(t, k, "1h")

	t.Run("authorization code", func(t *testing.T) {
		next := w.killBetweenSteps(t)
		grant := w.codeGrant(w.authorize(w.NewBrowserVia(t, next)).LogIn("carol", w.password).Code())
		token := harness.Bearer(redeem(t, next(), grant).Tokens(t).AccessToken)
		next()
		w.wantChecks(t, http.StatusOK, token)
		w.wantGrantSpent(t, grant)
		w.wantChecks(t, http.StatusUnauthorized, token)
	})

	t.Run("device code", func(t *testing.T) {
		next := w.killBetweenSteps(t)
		page, grant := w.startDevice(t, next())
		redeem(t, next(), grant).WantError(t, http.StatusBadRequest, "authorization_pending")
		w.NewBrowserVia(t, next).Get(page).LogIn("carol", w.password).Press("Allow").Says(http.StatusOK, "Your device is logged in")
		token := harness.Bearer(redeem(t, next(), grant).Tokens(t).AccessToken)
		next()
		w.wantChecks(t, http.StatusOK, token)
		w.wantGrantSpent(t, grant)
		w.wantChecks(t, http.StatusUnauthorized, token)
	})

	t.Run("device code whose Session has ended", func(t *testing.T) {
		page, grant := w.startDevice(t, w.PublicURL)
		asked := w.Server.NewBrowser(t).Get(page).LogIn("carol", w.password)
		asked.Press("Allow").Says(http.StatusOK, "Your device is logged in")
		redeem(t, w.PublicURL, grant).Tokens(t)
		w.wantGrantSpent(t, grant)
		asked.Press("Allow").Says(http.StatusBadRequest, "has been used")

		killAndRestart(t, w.Server)
		again := asked.Press("Allow")
		if got := redeem(t, w.PublicURL, grant); got.Status != http.StatusBadRequest {
			t.Errorf("after a restart, Allow got status %d and the used device code status %d", again.Status, got.Status)
		}
	})

	for name, begin := range map[string]func(*testing.T, *harness.Browser) lastStep{
		"upstream": func(t *testing.T, b *harness.Browser) lastStep { return w.upstreamCallback(t, b, w.newAccount(1)) },
		"passkey":  func(_ *testing.T, b *harness.Browser) lastStep { return passkeyAnswer(b, w.key) },
		"invitation": func(t *testing.T, b *harness.Browser) lastStep {
			return invitationAnswer(b, w.newInvitation(t), authenticator.New(t, issuer))
		},
	} {
		t.Run(name, func(t *testing.T) {
			next := w.killBetweenSteps(t)
			b := w.NewBrowserVia(t, next)
			step := begin(t, b)
			step.send(b).Says(http.StatusOK, step.doneText)
			next()
			w.wantStepSpent(t, step)
			w.wantChecks(t, http.StatusOK, b.CookieHeader())
		})
	}
}
