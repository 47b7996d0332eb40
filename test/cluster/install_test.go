package cluster

import (
	"errors"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

const helmInstall = "helm install keyturn charts/keyturn -n keyturn --create-namespace"

// One install goes through a whole life, since each new one takes a while.
func TestTheChart(t *testing.T) {
	c := newCluster(t)
	c.followTheNotes(t, c.shell(t, helmInstall+" --set firstAdmin=admin"))
	c.waitForKeyturn(t)
	s := deployShop(t, c)
	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"admission answers through its Service", c.checkAdmission},
		{"doctor finds nothing wrong", c.checkDoctor},
		{"both processes know their memory limit", c.checkMemoryLimits},
		{"a proxy in a pod guards an app in a pod", s.checkGuard},
		{"a pod calls the app with its projected token", s.checkProjectedToken},
		{"an upgrade and a deleted pod fail no request", s.checkRollouts},
		{"a deleted User takes its Secrets and Sessions along", c.checkUserDeletion},
		{"a new install after an uninstall keeps everybody", s.checkReinstall},
		{"a backup survives the garbage collector", s.checkRestore},
	} {
		if !t.Run(step.name, step.run) {
			return
		}
	}
}

func TestTheChartsNotesWithNoFirstAdmin(t *testing.T) {
	c := newCluster(t)
	c.followTheNotes(t, c.shell(t, helmInstall))
}

func TestTheKustomizeInstall(t *testing.T) {
	c := newCluster(t)
	c.shell(t, "kubectl apply -k "+harness.Path(t, "config/default"))
	c.waitForKeyturn(t)
	s := deployShop(t, c)
	s.checkGuard(t)
	c.checkAdmission(t)
	c.checkMemoryLimits(t)
	c.shell(t, "kubectl delete -l app.kubernetes.io/name=keyturn -k "+harness.Path(t, "config/default"))
	c.waitUntilGone(t, "pods")
	c.shell(t, "kubectl apply -k "+harness.Path(t, "config/default"))
	c.waitForKeyturn(t)
	s.wantEverybodyKept(t)
}

var commandInNotes = regexp.MustCompile(`(?m)^   ((?:kubectl|keyturn|echo|curl|PASSWORD=).*)$`)

// followTheNotes runs each command of Helm's notes as it is printed. Like a person,
// it lets port-forward say that it is ready, and tries again if the first signing key is still being made.
func (c *cluster) followTheNotes(t *testing.T, notes string) {
	t.Helper()
	script := "trap 'kill $(jobs -p)' EXIT\ncurl() { command curl --retry 10 \"$@\"; }\n"
	for _, match := range commandInNotes.FindAllStringSubmatch(notes, -1) {
		if command, inBackground := strings.CutSuffix(match[1], "&"); inBackground {
			script += command + " >forwarding 2>&1 &\ntimeout 60 sh -c 'until grep -qs Forwarding forwarding; do sleep 0.1; done'\n"
		} else {
			script += command + "\n"
		}
	}
	if output := c.shell(t, script); !strings.Contains(output, `"access_token"`) || !strings.Contains(output, "kind: Middleware") {
		t.Fatalf("the notes lead to no token, or to no configuration:\n%s\n%s", script, output)
	}
}

func (c *cluster) checkAdmission(t *testing.T) {
	for manifest, want := range map[string]string{
		"{kind: AccessPolicy, metadata: {name: typo}, spec: {rules: [{anyRole: [a]}]}}": `unknown field "anyRole"`,
		"{kind: User, metadata: {name: twin}, spec: {username: alice}}":                 "alice",
	} {
		// The webhook lets everything pass until the controller has set its CA, so nothing is stored.
		harness.WaitUntil(t, "the webhook refuses "+manifest, func() bool {
			versioned := strings.Replace(manifest, "{", "{apiVersion: keyturn.dev/v1alpha1, ", 1)
			_, err := c.ControlPlane.Kubectl(t.Context(), versioned, "create", "-n", "keyturn", "--dry-run=server", "-f", "-")
			return err != nil && strings.Contains(err.Error(), "admission webhook") && strings.Contains(err.Error(), want)
		})
	}
	const disabled = `jsonpath={.metadata.annotations.admissions\.enforcer/disabled}`
	if got := c.Kubectl(t, "get", "validatingwebhookconfiguration", "keyturn-admission-keyturn", "-o", disabled); got != "true" {
		t.Errorf("the annotation for AKS is %q", got)
	}
}

func (c *cluster) checkDoctor(t *testing.T) {
	harness.Eventually(t, func() error {
		if report := c.shell(t, "keyturn doctor || true"); !strings.Contains(report, "Problems: 0, warnings: 0, skipped: 0") {
			return errors.New(report)
		}
		return nil
	})
}

func (c *cluster) checkMemoryLimits(t *testing.T) {
	const want = `"limitMiB":512,"goLimitMiB":384`
	for _, deployment := range []string{"keyturn-server", "keyturn-controller"} {
		if logs := c.Kubectl(t, "logs", "deployment/"+deployment); !strings.Contains(logs, want) {
			t.Errorf("the log of %s lacks %s:\n%.2000s", deployment, want, logs)
		}
	}
}

func (c *cluster) checkUserDeletion(t *testing.T) {
	token := harness.Bearer(c.Login(t, "dave", c.AddUser(t, "dave")).AccessToken)
	c.Kubectl(t, "get", "secrets", "dave-credentials", "dave-initial-password")
	if c.Kubectl(t, "get", "sessions", "-l", "keyturn.dev/user=dave", "-o", "name") == "" {
		t.Fatal("the login has no Session")
	}
	c.Kubectl(t, "delete", "user", "dave")
	c.waitUntilGone(t, "secrets", "dave-credentials", "dave-initial-password")
	c.waitUntilGone(t, "sessions", "-l", "keyturn.dev/user=dave")
	harness.Get(t, c.PublicURL+"/userinfo", token).Want(t, http.StatusUnauthorized)
}

func (s *shop) checkReinstall(t *testing.T) {
	s.shell(t, "helm uninstall keyturn -n keyturn")
	s.waitUntilGone(t, "pods")
	s.shell(t, helmInstall+" --set firstAdmin=admin")
	s.waitForKeyturn(t)
	s.wantEverybodyKept(t)
}

// checkRestore runs the manual's commands, and between backup and restore deletes all that Keyturn has in the cluster.
func (s *shop) checkRestore(t *testing.T) {
	step := func(heading string) { s.shell(t, harness.CodeBlock(t, "backup.md", heading, "sh")) }
	secrets := func() string { return s.Kubectl(t, "get", "secrets", "-l", "keyturn.dev/secret", "-o", "name") }
	before, keys := secrets(), harness.Get(t, s.PublicURL+"/.well-known/jwks.json").Body
	step("Back up")
	harness.Must(t, s.empty(t.Context()))

	s.shell(t, "kubectl create namespace shop; echo 'firstAdmin: admin' >your-values.yaml")
	step("Install with the controller paused")
	harness.Must(t, s.WaitForCRDs(t.Context()))
	step("Put the data back")
	s.waitForGarbageCollector(t)
	step("Start the controller")
	step("Check")
	step("Confirm the adoption")
	s.waitForKeyturn(t)
	s.waitForGarbageCollector(t)

	if after := secrets(); after != before || harness.Get(t, s.PublicURL+"/.well-known/jwks.json").Body != keys {
		t.Errorf("the keys changed, or the Secrets went from\n%s\nto\n%s", before, after)
	}
	s.WaitCheck(t, http.StatusOK, "shop/shop", "POST", "/", harness.Bearer(s.Login(t, "alice", s.password).AccessToken))
	s.WaitCheck(t, http.StatusOK, "shop/shop", "GET", "/", s.apiKey)
	s.Kubectl(t, "delete", "user", "alice")
	s.waitUntilGone(t, "secrets", "alice-credentials")
}

// waitForGarbageCollector waits until it has deleted a Secret whose User does not exist, as it would a badly restored one.
func (c *cluster) waitForGarbageCollector(t *testing.T) {
	t.Helper()
	c.Apply(t, `
apiVersion: v1
kind: Secret
metadata:
  name: orphan
  ownerReferences: [{apiVersion: keyturn.dev/v1alpha1, kind: User, name: alice, uid: 00000000-0000-0000-0000-000000000000}]`)
	c.waitUntilGone(t, "secrets", "orphan")
}
