package install_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

// warned is an install whose admission webhook is called for the kinds that have restrictions.
type warned struct{ *harness.Keyturn }

func installWithAdmission(t *testing.T) warned {
	t.Helper()
	const name = "empty-restrictions"
	k := warned{harness.Install(t, harness.Options{ControllerFlags: []string{"--webhook-configuration=" + name}})}
	var webhooks []string
	for _, resource := range []string{"accesspolicies", "identityproviders", "oauthclients", "signingkeys", "trustedissuers"} {
		webhooks = append(webhooks, fmt.Sprintf(`{name: %[1]s.keyturn.dev, admissionReviewVersions: [v1], sideEffects: None,
  clientConfig: {url: "%[2]s/admission/%[1]s"}, namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: %[3]s}},
  rules: [{apiGroups: [keyturn.dev], apiVersions: [v1alpha1], operations: [CREATE, UPDATE], resources: [%[1]s]}]}`,
			resource, k.TLSURL, k.Namespace))
	}
	_, err := k.ControlPlane.Kubectl(t.Context(), fmt.Sprintf(`---
{apiVersion: admissionregistration.k8s.io/v1, kind: ValidatingWebhookConfiguration, metadata: {name: %s}, webhooks: [%s]}`,
		name, strings.Join(webhooks, ", ")), "apply", "-f", "-")
	harness.Must(t, err)
	harness.Eventually(t, func() error {
		said, err := k.try(t, "kubectl create --dry-run=server -f templates", "SigningKey", "probe", "audiences: []")
		if err != nil || !strings.Contains(said, "is empty") {
			return fmt.Errorf("the webhook is not called yet: %s", said)
		}
		return nil
	})
	return k
}

// try runs a command in a chart with one object, and returns all that it prints.
func (k warned) try(t *testing.T, command, kind, name, spec string) (string, error) {
	t.Helper()
	dir := t.TempDir()
	harness.Must(t, os.Mkdir(filepath.Join(dir, "templates"), 0o700))
	writeFile(t, filepath.Join(dir, "Chart.yaml"), "{apiVersion: v2, name: app, version: 1.0.0}")
	writeFile(t, filepath.Join(dir, "templates/object.yaml"),
		fmt.Sprintf("apiVersion: keyturn.dev/v1alpha1\nkind: %s\nmetadata: {name: %s}\nspec: {%s}\n", kind, name, spec))
	words := strings.Fields(strings.ReplaceAll(command, "NAME", name))
	process := exec.CommandContext(t.Context(), harness.Tool(t, words[0]), append(words[1:], "-n", k.Namespace)...)
	process.Dir = dir
	process.Env = append(os.Environ(), k.Env()...)
	said, err := process.CombinedOutput()
	return string(said), err
}

// wantWarning sends an object, and expects the command and the status to say the same about a field. With no field, both must be silent.
func (k warned) wantWarning(t *testing.T, command, kind, name, spec, field string) {
	t.Helper()
	said, err := k.try(t, command, kind, name, spec)
	if err != nil || strings.Contains(said, " is empty") != (field != "") {
		t.Fatalf("{%s}: got %v: %s", spec, err, said)
	}
	const condition = `jsonpath={.metadata.generation}|{.status.observedGeneration}|` +
		`{.status.conditions[?(@.reason=="EmptyRestriction")].message}`
	harness.Eventually(t, func() error {
		parts := strings.Split(strings.TrimSpace(k.Kubectl(t, "get", kind, name, "-o", condition)), "|")
		isCurrent, message := parts[0] == parts[1], parts[2]
		if !isCurrent || (message == "") != (field == "") || !strings.HasPrefix(message, field) || !strings.Contains(said, message) {
			return fmt.Errorf("{%s}: the status has %q, and the command said: %s", spec, parts, said)
		}
		return nil
	})
}

func TestAnEmptyRestrictionGetsTheSameWarningAtApplyAndInTheStatus(t *testing.T) {
	const (
		app    = "deviceFlow: true"
		blank  = app + ", anyRoles: null"
		create = "kubectl create -f templates"
	)
	k := installWithAdmission(t)
	defer k.Kubectl(t, "delete", "validatingwebhookconfiguration", "empty-restrictions")
	k.ApplyReady(t, "{kind: AuthRole, metadata: {name: staff}}")

	for _, w := range ways {
		if strings.Contains(w.command, " -k ") {
			continue
		}
		t.Run(w.name, func(t *testing.T) {
			send := func(spec, field string) {
				t.Helper()
				k.wantWarning(t, strings.Replace(w.command, "/policy.yaml", "", 1), "OAuthClient", w.name, spec, field)
			}
			send(blank, "spec.anyRoles")
			k.WaitReady(t, "OAuthClient", w.name)
			send(app+", anyRoles: [staff]", "")
			if w.losesNullOnUpdate {
				send(blank, "")
			} else {
				send(blank, "spec.anyRoles")
			}
			// After a client-side apply this changes only the annotation.
			send(app, "")
			send(app+", anyRoles: []", "spec.anyRoles")
		})
	}

	// These name the install's own listener, so that the servers' probes go nowhere else.
	var (
		oidc   = fmt.Sprintf("oidc: {issuer: %q, clientID: none}, ", k.CheckURL)
		ldap   = fmt.Sprintf("allow: {everyone: true}, ldap: {url: %q, userBase: dc=test, ", strings.Replace(k.CheckURL, "http", "ldap", 1))
		issuer = fmt.Sprintf("issuer: %q, bindings: [{claims: {sub: [job]}}], ", k.CheckURL)
	)
	for _, c := range []struct{ kind, name, spec, field string }{
		{"OAuthClient", "created", blank, "spec.anyRoles"},
		{"OAuthClient", "keyturn-cli", "audiences: null", "spec.audiences"},
		{"AccessPolicy", "audiences", "audiences: null", "spec.audiences"},
		{"AccessPolicy", "schemes", "schemes: null", "spec.schemes"},
		{"AccessPolicy", "claims", "rules: [{claims: {team: []}}]", "spec.rules[0].claims"},
		{"IdentityProvider", "groups", oidc + "allow: {groups: null, emailDomains: [example.test]}", "spec.allow.groups"},
		{"IdentityProvider", "claims", oidc + "allow: {groups: [staff], claims: null}", "spec.allow.claims"},
		{"IdentityProvider", "filter", ldap + "userFilter: null}", "spec.ldap.userFilter"},
		{"TrustedIssuer", "audiences", issuer + "audiences: null", "spec.audiences"},
		{"SigningKey", "audiences", "algorithm: ES256, audiences: null", "spec.audiences"},
	} {
		t.Run("create/"+c.kind+"/"+c.name, func(t *testing.T) { k.wantWarning(t, create, c.kind, c.name, c.spec, c.field) })
	}
}

func TestTheChartsNotesWarnOfANetworkPolicyThatIsOpenedByAnEmptyValue(t *testing.T) {
	const peer = "[{ipBlock: {cidr: 192.0.2.0/24}}]"
	const closed = "enabled: true, publicFrom: " + peer + ", webhookFrom: " + peer
	home := harness.NewNamespace(t, harness.SharedControlPlane(t))
	for values, want := range map[string]string{
		"enabled: false": "",
		closed:           "",
		closed + ", checkFrom: [], metricsFrom: null":                          "",
		closed + ", checkFrom: [{podSelector: {matchLabels: {app: proxy}}}]":   "",
		closed + ", checkFrom: [{namespaceSelector: {matchLabels: null}}]":     "checkFrom[0].namespaceSelector is empty",
		closed + ", metricsFrom: [{namespaceSelector: {}, podSelector: null}]": "metricsFrom[0].podSelector is empty",
		"enabled: true, publicFrom: null, webhookFrom: " + peer:                "publicFrom is empty",
		"enabled: true, webhookFrom: [], publicFrom: " + peer:                  "webhookFrom is empty",
	} {
		file := filepath.Join(t.TempDir(), "values.yaml")
		writeFile(t, file, "networkPolicy: {"+values+"}")
		said := harness.Command(t, "", home.Env(), harness.Tool(t, "helm"),
			"install", "keyturn", harness.Path(t, "charts/keyturn"), "--dry-run=client", "-n", home.Namespace, "-f", file)
		_, warning, _ := strings.Cut(said, "WARNING: networkPolicy.")
		if (warning == "") != (want == "") || !strings.HasPrefix(warning, want) {
			t.Errorf("{%s}: got %q, want %q", values, warning, want)
		}
	}
}
