package install_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

// way is one way of sending a manifest. It runs in a folder that is both a chart and a kustomization.
type way struct {
	name, command string
	// inPatch puts the rules into a kustomize patch.
	inPatch bool
	// losesNullOnUpdate is the case that docs/policies.md warns of.
	losesNullOnUpdate bool
}

var ways = []way{
	{name: "apply", command: "kubectl apply -f templates/policy.yaml"},
	{name: "server-side", command: "kubectl apply --server-side -f templates/policy.yaml"},
	{name: "kustomize", command: "kubectl apply -k ."},
	{name: "kustomize-server-side", command: "kubectl apply --server-side -k ."},
	{name: "kustomize-patch", command: "kubectl apply -k .", inPatch: true},
	{name: "helm", command: "helm upgrade --install NAME ."},
	{name: "helm-client-side", command: "helm upgrade --install --server-side=false NAME .", losesNullOnUpdate: true},
}

func (w way) send(t *testing.T, k *harness.Keyturn, name, spec string) {
	t.Helper()
	dir, head := t.TempDir(), "apiVersion: keyturn.dev/v1alpha1\nkind: AccessPolicy\nmetadata: {name: "+name+"}\nspec:\n"
	files := map[string]string{
		"Chart.yaml":            "{apiVersion: v2, name: app, version: 1.0.0}",
		"kustomization.yaml":    "resources: [templates/policy.yaml]\n",
		"templates/policy.yaml": head + spec,
	}
	if w.inPatch {
		files["kustomization.yaml"] += "patches: [{path: patch.yaml}]\n"
		files["templates/policy.yaml"], files["patch.yaml"] = head+"  rules:\n  - anyRoles: [base]\n", head+spec
	}
	harness.Must(t, os.Mkdir(filepath.Join(dir, "templates"), 0o700))
	for file, content := range files {
		writeFile(t, filepath.Join(dir, file), content)
	}
	words := strings.Fields(strings.ReplaceAll(w.command, "NAME", name))
	harness.Command(t, dir, k.Env(), harness.Tool(t, words[0]), append(words[1:], "-n", k.Namespace)...)
}

func TestABlankRequirementDeniesHoweverItIsSentOrElseATestCatchesIt(t *testing.T) {
	const (
		open   = "  rules:\n  - methods: [GET]\n"
		blank  = open + "    anyRoles:\n"
		filled = open + "    anyRoles: [admin]\n"
		tests  = "  tests: [{path: /, roles: [], expect: Forbidden}]\n"
	)
	k := harness.Install(t, harness.Options{})
	bob := harness.Bearer(k.Login(t, "bob", k.AddUser(t, "bob")).AccessToken)
	wantReason := func(t *testing.T, policy, reason string) {
		t.Helper()
		harness.Eventually(t, func() error {
			got := k.Check(t, policy, "GET", "/", bob)
			if got.Header.Get("X-Auth-Reason") != reason || (reason == "") != (got.Status == http.StatusOK) {
				return fmt.Errorf("%s: got %s, want the reason %q", policy, got, reason)
			}
			return nil
		})
	}
	for _, w := range ways {
		t.Run(w.name, func(t *testing.T) {
			sendBlank := func(name string, losesNull bool) {
				want := "anyRoles is empty"
				w.send(t, k, name, blank)
				if losesNull {
					wantReason(t, name, "")
					w.send(t, k, name, blank+tests)
					want = "expects Forbidden, but is Allowed"
				}
				wantContains(t, "the Ready condition", k.WaitNotReady(t, "AccessPolicy", name).Message, want)
				wantReason(t, name, "unknown-or-invalid-policy")
			}
			sendBlank(w.name+"-new", false)

			w.send(t, k, w.name, filled)
			wantReason(t, w.name, "missing-role")
			sendBlank(w.name, w.losesNullOnUpdate)

			// After a client-side apply this changes only the annotation.
			w.send(t, k, w.name, open)
			k.WaitReady(t, "AccessPolicy", w.name)
			wantReason(t, w.name, "")
		})
	}
}
