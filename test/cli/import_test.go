package cli

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

const anyLogin = `
kind: AccessPolicy
metadata: {name: app}
spec: {rules: [{}]}`

type vector struct {
	Username     string `json:"username"`
	Password     string `json:"password"`
	Hash         string `json:"hash"`
	AppendedSalt string `json:"appendedSalt"`
	ID           int    `json:"id"`
}

// importVectors makes a User of every hash that another implementation made.
func importVectors(t *testing.T, k *harness.Keyturn) []vector {
	data, err := os.ReadFile(harness.Path(t, "internal/rules/password/testdata/vectors.json"))
	harness.Must(t, err)
	var vectors, named, bare []vector
	harness.Must(t, json.Unmarshal(data, &vectors))
	for i := range vectors {
		v := &vectors[i]
		v.Username = fmt.Sprint("user-", i)
		if v.ID != 0 {
			bare = append(bare, *v)
			continue
		}
		v.ID = i
		named = append(named, *v)
	}
	for flag, users := range map[string][]vector{"--format=json": named, "--pbkdf2-id-salt": bare} {
		file, err := json.Marshal(users)
		harness.Must(t, err)
		kubectlApply(t, k.Cluster, newShell(t).piping(string(file)).keyturn("import", "-", flag).succeeds())
	}
	return vectors
}

func TestEveryHashLogsInAndIsUpgradedForGoodWithoutALogout(t *testing.T) {
	k := harness.Install(t, harness.Options{Servers: 2})
	k.ApplyReady(t, anyLogin)
	vectors := importVectors(t, k)
	stored := func(v vector) string { return k.SecretValue(t, v.Username+"-credentials", "password-hash") }
	tokens, upgraded := map[vector]string{}, map[vector]string{}
	for _, v := range vectors {
		k.WaitReady(t, "User", v.Username)
		k.TryLogin(t, v.Username, "x"+v.Password).Want(t, http.StatusBadRequest)
		tokens[v] = k.Login(t, v.Username, v.Password).AccessToken
		harness.Eventually(t, func() error {
			upgraded[v] = stored(v)
			if !strings.HasPrefix(upgraded[v], "$argon2id$") {
				return fmt.Errorf("%s is not upgraded", v.Username)
			}
			return nil
		})
	}

	// A changed spec proves that the new controller has looked at each User, and at a source Secret that was written again.
	harness.Must(t, k.Controller.Restart(t.Context()))
	k.Kubectl(t, "annotate", "secrets", "-l", "!keyturn.dev/secret", "touched=yes")
	patch := []string{"patch", "users", "--type=merge", "-p", `{"spec": {"displayName": "Changed"}}`}
	for _, v := range vectors {
		patch = append(patch, v.Username)
	}
	k.Kubectl(t, patch...)
	for _, v := range vectors {
		k.WaitReady(t, "User", v.Username)
		if stored(v) != upgraded[v] {
			t.Errorf("%s: the controller replaced the upgraded hash", v.Username)
		}
		k.Servers[1].Login(t, v.Username, v.Password)
		for _, server := range k.Servers {
			server.WaitCheck(t, http.StatusOK, "app", "GET", "/", harness.Bearer(tokens[v]))
		}
	}
}

func TestAnUnusableHashLeavesTheUserNotReadyWithTheReason(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	for name, c := range map[string]struct{ hash, reason string }{
		"malformed": {"$2b$10$cutshort", "malformed"},
		"costly":    {"$2b$31$" + strings.Repeat("a", 53), "cost of up to 15"},
		"unknown":   {"5f4dcc3b5aa765d61d8327deb882cf99", "no known format"},
	} {
		k.Apply(t, fmt.Sprintf(`
apiVersion: v1
kind: Secret
metadata: {name: %s}
stringData: {hash: %q}
---
kind: User
metadata: {name: %[1]s}
spec: {passwordHashSecretRef: {name: %[1]s, key: hash}}`, name, c.hash))
		harness.Eventually(t, func() error {
			message := k.WaitNotReady(t, "User", name).Message
			if !strings.Contains(message, c.reason) || strings.Contains(message, c.hash) {
				return fmt.Errorf("%s: %s", name, message)
			}
			return nil
		})
	}
}

func TestTheSampleExportAppliesAndItsUsersLogIn(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, anyLogin)
	export := harness.Path(t, "internal/cli/importer/testdata/AspNetUsers.csv")
	manifests := newShell(t).keyturn("import", export).succeeds()
	kubectlApply(t, k.Cluster, manifests)
	k.Kubectl(t, "wait", "--for=condition=Ready", "--timeout=2m", "authroles", "--all")

	alice := k.Login(t, "ALICE", goodPassword).AccessToken
	got := claimsOf(t, alice)
	if got.Subject != "3f2504e0-4f89-41d3-9a0c-0305e82c3301" || !slices.Equal(got.Roles, []string{"Admin", "User"}) {
		t.Errorf("Alice: %+v", got)
	}
	k.Login(t, "alice@example.test", goodPassword)
	k.Login(t, "josé müller", "pässwörd-密码")
	if got := claimsOf(t, k.Login(t, "bob@example.test", goodPassword).AccessToken); got.Email != "" {
		t.Errorf("bob's unconfirmed address is in his token: %+v", got)
	}
	k.TryLogin(t, "closed", goodPassword).Want(t, http.StatusBadRequest)

	if again := newShell(t).keyturn("import", export).succeeds(); again != manifests {
		t.Error("a second run printed something else")
	}
	kubectlApply(t, k.Cluster, manifests)
	k.Check(t, "app", "GET", "/", harness.Bearer(alice)).Want(t, http.StatusOK)
}

func TestFromEverySourceTheBannedUserStaysOutAndTheOtherLogsIn(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	for _, source := range []struct{ file, suffix string }{
		{"auth0.json", "@example.test"},
		{"supabase.csv", "@example.test"},
		{"keycloak.json", ""},
		{"django.json", ""},
		{"authelia.yml", ""},
		{"sqlcmd.txt", ""},
	} {
		imported := newShell(t).keyturn("import", harness.Path(t, "internal/cli/importer/testdata/"+source.file))
		manifests := writeFile(t, imported.succeeds())
		wantTexts(t, imported.stderr, "Columns used: ", "Columns ignored: ")
		k.Kubectl(t, "apply", "--server-side", "-f", manifests)
		k.Kubectl(t, "wait", "--for=condition=Ready", "--timeout=2m", "users", "--all")
		k.Login(t, "tobin"+source.suffix, goodPassword)
		k.TryLogin(t, "mira"+source.suffix, goodPassword).Want(t, http.StatusBadRequest)
		k.Kubectl(t, "delete", "-f", manifests)
	}
}

func TestSkippingRowsIsSuggestedOnlyWhereTheFormatIsClear(t *testing.T) {
	const good = "ann:$apr1$tsr8wiMk$XtuZYNDAPNEamZD3es8Fh1\n"
	newShell(t).piping(good+"bob:rqXexS6ZhobKA").keyturn("import", "-").fails("DES crypt", "--skip-bad-rows")
	for _, file := range []string{"[section]\nkey = value\n" + good, "people:\n  " + good} {
		got := newShell(t).piping(file).keyturn("import", "-")
		got.fails()
		if strings.Contains(got.stderr, "--skip-bad-rows") {
			t.Errorf("%q: %s", file, got.stderr)
		}
	}
}
