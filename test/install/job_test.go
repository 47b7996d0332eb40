package install_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// install is a running install, reached through its Services.
type install struct {
	*harness.Cluster
	*harness.Server
	controller, server *pod
}

func (c *cluster) run(t *testing.T, namespace string) *install {
	t.Helper()
	harness.Must(t, c.WaitForCRDs(t.Context()))
	i := &install{Cluster: c.in(namespace)}
	i.controller = c.runPod(t, namespace, "keyturn-controller")
	i.server = c.runPod(t, namespace, "keyturn-server")
	i.Server = &harness.Server{Home: namespace, Server: &stack.Server{
		PublicURL: "http://" + serviceAddr(t, i.Cluster, "keyturn", "public"),
		CheckURL:  "http://" + serviceAddr(t, i.Cluster, "keyturn-check", "check"),
	}}
	for _, arg := range i.server.Command {
		if issuer, found := strings.CutPrefix(arg, "--issuer="); found {
			i.Issuer = issuer
		}
	}
	return i
}

// remove ends both pods. It fails the test if RBAC refused either of them anything, even in the background.
func (i *install) remove(t *testing.T) {
	t.Helper()
	for _, p := range []*pod{i.controller, i.server} {
		p.remove()
		for line := range strings.Lines(p.Logs()) {
			if strings.Contains(line, "is forbidden") {
				t.Errorf("%s lacks a right: %s", p.Name, line)
				break
			}
		}
	}
}

// doTheMainJob takes an install through the work that its RBAC rules are there for.
func (i *install) doTheMainJob(t *testing.T) {
	t.Helper()
	shop := harness.NewNamespace(t, i.ControlPlane)
	policy := shop.Namespace + "/shop"
	shop.ApplyReady(t, `{kind: AccessPolicy, metadata: {name: shop}, spec: {rules: [{methods: [GET], anyRoles: [viewer]}]}}`)
	i.ApplyReady(t, fmt.Sprintf(`
{kind: AuthRole, metadata: {name: viewer}, spec: {serviceAccounts: [{namespace: %s, name: importer}]}}
---
{kind: APIKey, metadata: {name: reports}, spec: {roles: [viewer]}}`, shop.Namespace))
	password := i.AddUser(t, "alice", "viewer")

	tokens := i.Login(t, "alice", password)
	alice := harness.Bearer(tokens.AccessToken)
	if got := i.WaitCheck(t, http.StatusOK, policy, "GET", "/", alice).Header.Get("X-Auth-Request-User"); got != "alice" {
		t.Errorf("the app is told of user %q, want alice", got)
	}
	i.Check(t, policy, "POST", "/", alice).Want(t, http.StatusForbidden)
	i.Check(t, policy, "GET", "/").Want(t, http.StatusUnauthorized)
	i.WaitCheck(t, http.StatusOK, policy, "GET", "/", harness.Header{"X-API-Key", i.SecretValue(t, "reports-api-key", "api-key")})
	i.WaitCheck(t, http.StatusOK, policy, "GET", "/", harness.Bearer(shop.ServiceAccountToken(t, "importer", i.Issuer)))

	harness.PostForm(t, i.PublicURL+"/token", url.Values{"grant_type": {"refresh_token"}, "refresh_token": {tokens.RefreshToken}}).
		Want(t, http.StatusOK).JSON(t, &tokens)
	harness.PostForm(t, i.PublicURL+"/revoke", url.Values{"token": {tokens.RefreshToken}}).Want(t, http.StatusOK)
	i.WaitCheck(t, http.StatusUnauthorized, policy, "GET", "/", alice)

	i.Login(t, "alice", password)
	credentials := func() string { return i.Kubectl(t, "get", "secret", "alice-credentials", "-o", "jsonpath={.data}") }
	before := credentials()
	i.TryLogin(t, "alice", "not her password").Want(t, http.StatusBadRequest)
	eventually(t, "the server records the failed login", func() bool { return credentials() != before })

	i.signInToAnApp(t, password)

	i.Apply(t, `{kind: User, metadata: {name: alice}, spec: {disabled: true}}`)
	eventually(t, "the controller deletes a disabled user's Sessions", func() bool {
		return i.Kubectl(t, "get", "sessions", "-l", "keyturn.dev/user=alice", "-o", "name") == ""
	})
	i.Kubectl(t, "annotate", "signingkey", "default", "keyturn.dev/rotate=1")
	eventually(t, "the controller publishes a second key", func() bool {
		return strings.Contains(i.Kubectl(t, "get", "signingkey", "default", "-o", "jsonpath={.status.keys}"), "Pending")
	})
	wantContains(t, "the Events", i.Kubectl(t, "get", "events"), "PasswordSet", "LeaderElection")
}

// signInToAnApp needs the User alice.
func (i *install) signInToAnApp(t *testing.T, password string) {
	t.Helper()
	i.ApplyReady(t, strings.Replace(harness.App("wiki"), "spec: {", "spec: {anyRoles: [viewer], ", 1))
	i.SignIn(t, "alice", password, "wiki", i.SecretValue(t, "wiki-client-secret", "client-secret"))
	i.Kubectl(t, "delete", "oauthclient", "wiki")
	eventually(t, "the controller deletes a deleted client's Sessions", func() bool {
		return i.Kubectl(t, "get", "sessions", "-o", "jsonpath={..app}") == ""
	})
}

// checkAdmission needs the User alice. It goes through the webhook's Service, certificate and caBundle.
func (i *install) checkAdmission(t *testing.T) {
	t.Helper()
	const (
		typo     = `{kind: AccessPolicy, metadata: {name: typo}, spec: {rules: [{anyRole: [admin]}]}}`
		wildcard = `{kind: OAuthClient, metadata: {name: wild}, spec: {redirectURIs: ["https://*.example.test"]}}`
		open     = `{kind: IdentityProvider, metadata: {name: open}, spec: {ldap: {url: "ldap://127.0.0.1:1", userBase: "dc=test"}}}`
		byName   = `{kind: TrustedIssuer, metadata: {name: github}, spec: {issuer: "https://token.actions.githubusercontent.com", ` +
			`bindings: [{claims: {repository: [acme/shop]}}]}}`
		twin = `{kind: User, metadata: {name: other}, spec: {username: ALICE}}`
	)
	for manifest, want := range map[string]string{
		typo:     "anyRole",
		wildcard: "wildcards",
		open:     "who may log in",
		byName:   "repository_owner_id",
		twin:     "belongs to User alice",
	} {
		manifest = "{apiVersion: keyturn.dev/v1alpha1, " + manifest[1:]
		harness.Eventually(t, func() error {
			_, err := i.ControlPlane.Kubectl(t.Context(), "---\n"+manifest, "apply", "-n", i.Namespace, "--dry-run=server", "-f", "-")
			if err == nil || !strings.Contains(err.Error(), "denied the request") || !strings.Contains(err.Error(), want) {
				return errors.Join(fmt.Errorf("want %s denied with %q", manifest, want), err)
			}
			return nil
		})
	}
}

// warningsOn applies a manifest without storing it, and returns all that kubectl prints.
func (i *install) warningsOn(t *testing.T, namespace, manifest string) string {
	t.Helper()
	kubectl := exec.CommandContext(t.Context(), harness.Tool(t, "kubectl"), "--kubeconfig", i.Kubeconfig,
		"apply", "-n", namespace, "--dry-run=server", "-f", "-")
	kubectl.Stdin = strings.NewReader("---\n{apiVersion: keyturn.dev/v1alpha1, " + manifest[1:])
	output, err := kubectl.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", manifest, err, output)
	}
	return string(output)
}

// checkWarnings follows checkAdmission, which has waited for the webhook.
func (i *install) checkWarnings(t *testing.T) {
	t.Helper()
	for _, kind := range []string{"User", "AuthRole", "APIKey", "SigningKey", "OAuthClient"} {
		manifest := "{kind: " + kind + ", metadata: {name: stray}}"
		if kind == "OAuthClient" {
			manifest = harness.App("stray")
		}
		wantContains(t, "the answer to "+manifest, i.warningsOn(t, "default", manifest),
			"Warning: this "+kind+" does nothing in the namespace default; apply it in Keyturn's home namespace, "+i.Namespace)
		if output := i.warningsOn(t, i.Namespace, manifest); strings.Contains(output, "Warning") {
			t.Errorf("at home: %s", output)
		}
	}
	const policy = "{kind: AccessPolicy, metadata: {name: stray}, spec: {rules: [{anyRoles: [editr]}]}}"
	wantContains(t, "the answer to "+policy, i.warningsOn(t, "default", policy),
		`Warning: spec.rules[0]: no AuthRole in the namespace `+i.Namespace+` is called "editr"`)
}

// checkLeastPrivilege asks the API server about what neither process must be able to do.
func (i *install) checkLeastPrivilege(t *testing.T) {
	t.Helper()
	both := []string{
		"get secrets -n default", "list secrets -A", "list users.keyturn.dev -n default", "update accesspolicies -n default",
		"create pods", "patch validatingwebhookconfigurations/another",
	}
	for account, questions := range map[string][]string{
		"keyturn-controller": append([]string{"update users.keyturn.dev", "create sessions", "create tokenreviews"}, both...),
		"keyturn-server": append([]string{
			"create users.keyturn.dev", "create secrets", "update authroles", "update signingkeys",
		}, both...),
	} {
		for _, question := range questions {
			args := []string{"auth", "can-i", "-n", i.Namespace, "--as=system:serviceaccount:" + i.Namespace + ":" + account}
			answer, _ := i.ControlPlane.Kubectl(t.Context(), "", append(args, strings.Fields(question)...)...)
			if !strings.HasPrefix(answer, "no") {
				t.Errorf("can %s %s? got %q, want no", account, question, answer)
			}
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	harness.Eventually(t, func() error {
		if !holds() {
			return errors.New(what)
		}
		return nil
	})
}
