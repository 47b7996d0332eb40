// Package compatibility opens what earlier releases stored and handed out.
// Never change a folder of testdata: a new layout gets a new folder, and the old ones must still pass.
package compatibility

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

const issuer = "https://auth.example.test"

func TestMain(m *testing.M) { harness.Main(m) }

// held is what users and programs have in their hands.
type held struct {
	Password, GeneratedPassword, ImportedPassword   string
	TOTPSecret, RecoveryCode, ResetToken            string
	AccessToken, RefreshToken, ReplacedRefreshToken string
	Cookie, APIKey, MachineToken, KeyID             string
}

// load stores the objects as an upgrade would find them. The API server gives out new UIDs, so references follow.
func load(t *testing.T, c *harness.Cluster, path string) (names map[string][]string, ca string) {
	text, err := os.ReadFile(path)
	harness.Must(t, err)
	names = map[string][]string{}
	var uids []string
	for document := range strings.SplitSeq(string(text), "\n---\n") {
		objects, err := stack.Decode(strings.NewReplacer(uids...).Replace(document))
		harness.Must(t, err)
		object, old := objects[0], string(objects[0].GetUID())
		object.SetUID("")
		object.SetNamespace(c.Namespace)
		harness.Must(t, c.Client.Create(t.Context(), object))
		uids = append(uids, old, string(object.GetUID()))
		names[object.GetKind()] = append(names[object.GetKind()], object.GetName())
	}
	return names, c.SecretValue(t, "keyturn-ca", "tls.crt")
}

// install is a folder of testdata, loaded and running.
type install struct {
	*harness.Cluster
	*harness.Server
}

// open starts the current controller and server on what a folder stores, and reads what its users hold.
func open[Held any](t *testing.T, folder string) (install, Held) {
	var h Held
	text, err := os.ReadFile(filepath.Join("testdata", folder, "held.json"))
	harness.Must(t, err)
	harness.Must(t, json.Unmarshal(text, &h))
	c := harness.NewNamespace(t, harness.SharedControlPlane(t))
	names, ca := load(t, c, filepath.Join("testdata", folder, "stored.yaml"))

	controller := stack.NewController(c.ProcessOptions(t))
	server := &harness.Server{Server: stack.NewServer(c.ProcessOptions(t), stack.FreeAddrs(), issuer), Home: c.Namespace}
	for _, process := range []*stack.Process{controller.Process, server.Process} {
		harness.Supervise(t, process)
		harness.Must(t, process.Start(t.Context()))
	}
	for _, kind := range []string{"User", "AuthRole", "SigningKey", "APIKey", "AccessPolicy", "OAuthClient"} {
		for _, name := range names[kind] {
			c.WaitReady(t, kind, name)
		}
	}
	if c.SecretValue(t, "keyturn-tls", "ca.crt") != ca || strings.Contains(controller.Logs(), "needs a repair") {
		t.Error("the CA or the server secret was not read")
	}
	return install{c, server}, h
}

func TestWhatFormat1StoredStillOpensAndLogsIn(t *testing.T) {
	server, h := open[held](t, "format-1")
	for subject, credentials := range map[string][]harness.Header{
		"42":        {harness.Bearer(h.AccessToken), {"Cookie", "keyturn_session=" + h.Cookie}},
		"apikey:ci": {harness.Bearer(h.MachineToken), {"X-API-Key", h.APIKey}},
	} {
		for _, credential := range credentials {
			if got := server.Check(t, "app", "GET", "/", credential); got.Header.Get("X-Auth-Request-User") != subject {
				t.Errorf("the %s of %s: %s", credential[0], subject, got)
			}
		}
	}
	server.Check(t, "app", "GET", "/users/42", harness.Bearer(h.AccessToken)).Want(t, http.StatusOK)
	server.Check(t, "app", "GET", "/admin", harness.Bearer(h.AccessToken)).Want(t, http.StatusForbidden)
	if !strings.Contains(harness.Get(t, server.PublicURL+"/.well-known/jwks.json").Body, h.KeyID) {
		t.Error("the signing key is gone")
	}

	next := server.Refresh(t, h.RefreshToken).Tokens(t)
	server.Refresh(t, h.ReplacedRefreshToken).Want(t, http.StatusBadRequest)
	server.Refresh(t, next.RefreshToken).Want(t, http.StatusBadRequest) // the reuse was recognised

	if alg := harness.Claim(t, server.TryLogin(t, "alice", h.Password, "audience", "legacy").Tokens(t).AccessToken, "alg"); alg != "HS256" {
		t.Errorf("%s signs for the brought key's audience", alg)
	}
	server.TryLogin(t, "locked", h.Password).WantError(t, http.StatusBadRequest, "invalid_grant")
	server.TryLogin(t, "imported", h.ImportedPassword).Tokens(t)
	server.TryLogin(t, "bob", h.GeneratedPassword).WantError(t, http.StatusBadRequest, "mfa_required")
	code, err := totp.GenerateCode(h.TOTPSecret, time.Now())
	harness.Must(t, err)
	for _, otp := range []string{code, h.RecoveryCode} {
		token := server.TryLogin(t, "bob", h.GeneratedPassword, "otp", otp).Tokens(t).AccessToken
		server.Check(t, "app", "GET", "/admin", harness.Bearer(token)).Want(t, http.StatusOK)
	}

	const chosen = "a newly chosen pass phrase"
	harness.PostJSON(t, server.PublicURL+"/account/password-reset/confirm", map[string]string{"token": h.ResetToken, "newPassword": chosen})
	server.TryLogin(t, "imported", chosen).Tokens(t)
}
