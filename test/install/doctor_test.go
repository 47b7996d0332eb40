package install_test

import (
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

const mistakes = `
{kind: User, metadata: {name: stray, namespace: default}}
---
{kind: User, metadata: {name: broken}, spec: {passwordSecretRef: {name: absent, key: password}}}
---
{kind: AccessPolicy, metadata: {name: shop, namespace: default}, spec: {rules: [{anyRoles: [Admin]}]}}
---
{kind: OAuthClient, metadata: {name: wiki}, spec: {deviceFlow: true, anyRoles: []}}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata: {name: public}
spec: {defaultBackend: {service: {name: keyturn, port: {name: public}}}}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: shop
  namespace: default
  annotations: {nginx.ingress.kubernetes.io/auth-url: "http://keyturn-check.auth.svc:8081/check/forward/default/shpo"}
spec: {defaultBackend: {service: {name: shop, port: {number: 80}}}}`

func TestDoctorPassesAGoodInstallAndNamesEachMistake(t *testing.T) {
	c := newCluster(t)
	doctor := func(kubeconfig string) (string, error) {
		return harness.TryCommand(t, c.dir, nil, harness.Binary(t), "doctor", "-n", "auth", "--kubeconfig", kubeconfig)
	}
	wantProblems := func(texts ...string) {
		t.Helper()
		report, err := doctor(c.Kubeconfig)
		if err == nil {
			t.Errorf("doctor succeeded with:\n%s", report)
		}
		wantContains(t, "the report", report, texts...)
	}
	wantProblems("the cluster lacks the kinds User, AuthRole", "there is no Deployment keyturn-server in the namespace auth")
	c.helm(t, "install", "keyturn", c.packageChart(t), "-n", "auth", "--create-namespace", "--set", "firstAdmin=root")
	harness.Must(t, c.WaitForCRDs(t.Context()))
	wantProblems("no pod of keyturn-server is ready", "has no caBundle", "no SigningKey in the namespace auth can sign")

	i := c.run(t, "auth")
	// This control plane has no controller manager to count the pods.
	i.Kubectl(t, "patch", "deployment", "keyturn-controller", "keyturn-server", "--subresource=status",
		"-p", `{"status": {"replicas": 2, "readyReplicas": 2}}`)
	harness.Eventually(t, func() error {
		_, err := doctor(c.Kubeconfig)
		return err
	})
	if report, _ := doctor(c.Kubeconfig); !strings.HasSuffix(report, "Problems: 0, warnings: 0, skipped: 0\n") {
		t.Errorf("a good install gets:\n%s", report)
	}

	i.Apply(t, mistakes)
	i.WaitNotReady(t, "User", "broken")
	i.WaitReady(t, "OAuthClient", "wiki")
	wantProblems(
		"OAuthClient auth/wiki (EmptyRestriction): spec.anyRoles is empty",
		"User default/stray does nothing there",
		"User auth/broken is not Ready (SourceMissing)",
		`AccessPolicy default/shop: spec.rules[0]: no AuthRole in the namespace auth is called "Admin"`,
		"the Ingress public makes Keyturn public, but its issuer http://keyturn.auth.svc:8080", "set the value trustedProxies",
		"names the AccessPolicy default/shpo, which does not exist", "asks /check/forward/, but ingress-nginx must ask /check/nginx/",
	)

	i.ServiceAccountToken(t, "nobody")
	limited, err := c.ServiceAccountKubeconfig(t.Context(), "auth", "nobody")
	harness.Must(t, err)
	report, err := doctor(limited)
	if err != nil || strings.Count("\n"+report, "\nok ") != 1 {
		t.Errorf("with no rights, only the CRDs can be checked; got %v:\n%s", err, report)
	}
	wantContains(t, "the report", report,
		"skipped  Pods: you may not read the Deployment keyturn-server", "you may not read Ingresses in other namespaces")
	i.remove(t)
}
