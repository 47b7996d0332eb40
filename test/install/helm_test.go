package install_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// packageChart returns the chart as a user gets it, in a directory outside the checkout.
func (c *cluster) packageChart(t *testing.T) string {
	t.Helper()
	c.helm(t, "package", harness.Path(t, "charts/keyturn"))
	archives, err := filepath.Glob(filepath.Join(c.dir, "keyturn-*.tgz"))
	harness.Must(t, err)
	return archives[0]
}

func TestHelmInstallsUpgradesAndUninstalls(t *testing.T) {
	c := newCluster(t)
	chart := c.packageChart(t)

	// The first release stands for an older one: its CRD lacks a column.
	older := filepath.Join(t.TempDir(), "keyturn")
	harness.Must(t, os.CopyFS(older, os.DirFS(harness.Path(t, "charts/keyturn"))))
	crd := filepath.Join(older, "files/generated/crds/keyturn.dev_users.yaml")
	writeFile(t, crd, strings.Replace(readFile(t, crd), "name: Locked-Until", "name: Older", 1))

	exposed := c.helm(t, "install", "keyturn", older, "-n", "auth", "--dry-run",
		"--set=ingress.enabled=true,issuer=https://auth.example.test")
	wantContains(t, "the notes with an Ingress", exposed, "WARNING: trustedProxies is empty", "NOTE: cookieDomain is empty")

	notes := c.helm(t, "install", "keyturn", older, "-n", "auth", "--create-namespace")
	wantContains(t, "the notes", notes, "http://keyturn.auth.svc:8080", "kubectl -n auth")
	i := c.run(t, "auth")
	i.doTheMainJob(t)
	i.checkAdmission(t)
	i.checkLeastPrivilege(t)
	checkMonitoringNames(t, i.server.metrics(t)+i.controller.metrics(t))
	password := i.AddUser(t, "bob")
	token := harness.Bearer(i.Login(t, "bob", password).AccessToken)
	wantContains(t, "the table of users", i.Kubectl(t, "get", "users"), "OLDER")
	i.remove(t)

	caBundles := func() string {
		return c.kubectl(t, "get", "validatingwebhookconfiguration", "keyturn-admission-auth", "-o", "jsonpath={..caBundle}")
	}
	before := caBundles()
	c.helm(t, "upgrade", "keyturn", chart, "-n", "auth", "--set", "accessTokenTTL=5m")
	if after := caBundles(); after != before || before == "" {
		t.Errorf("the upgrade changed the controller's caBundle from %q to %q", before, after)
	}
	eventually(t, "the upgrade changes the CRD", func() bool { return strings.Contains(i.Kubectl(t, "get", "users"), "LOCKED-UNTIL") })
	// With no server up, the webhook must let a write through.
	i.Apply(t, `{kind: User, metadata: {name: carol}}`)
	i = c.run(t, "auth")
	if life := i.Login(t, "bob", password).ExpiresIn; life > 300 {
		t.Errorf("a token lives %d s after the upgrade, want 300", life)
	}
	i.remove(t)

	c.helm(t, "uninstall", "keyturn", "-n", "auth")
	wantNothingLeft(t, i.Cluster)
	c.helm(t, "install", "keyturn", chart, "-n", "auth")
	i = c.run(t, "auth")
	i.Login(t, "bob", password)
	harness.Get(t, i.PublicURL+"/userinfo", token).Want(t, http.StatusOK)
	i.remove(t)
}

func wantNothingLeft(t *testing.T, home *harness.Cluster) {
	t.Helper()
	const kinds = "deployments,services,serviceaccounts,pdb," +
		"roles,rolebindings,clusterroles,clusterrolebindings,validatingwebhookconfigurations"
	for name := range strings.Lines(home.Kubectl(t, "get", kinds, "-o", "name")) {
		if strings.Contains(name, "keyturn") {
			t.Errorf("the uninstall left %s", name)
		}
	}
}

func TestTwoReleasesDoNotFight(t *testing.T) {
	c := newCluster(t)
	chart := c.packageChart(t)
	c.helm(t, "install", "keyturn", chart, "-n", "staff", "--create-namespace", "--set", "firstAdmin=root")
	c.helm(t, "install", "keyturn", chart, "-n", "customers", "--create-namespace", "--set", "firstAdmin=root,crds.install=false")
	staff, customers := c.run(t, "staff"), c.run(t, "customers")

	shop := harness.NewNamespace(t, c.ControlPlane)
	shop.ApplyReady(t, `{kind: AccessPolicy, metadata: {name: shop}, spec: {rules: [{anyRoles: [admin]}]}}`)
	version := func() string {
		return shop.Kubectl(t, "get", "accesspolicy", "shop", "-o", "jsonpath={.metadata.resourceVersion}")
	}
	settled := version()

	policy := shop.Namespace + "/shop"
	for own, other := range map[*install]*install{staff: customers, customers: staff} {
		token := harness.Bearer(own.Login(t, "root", own.SecretValue(t, "root-initial-password", "password")).AccessToken)
		own.WaitCheck(t, http.StatusOK, policy, "GET", "/", token)
		other.WaitCheck(t, http.StatusUnauthorized, policy, "GET", "/", token)
		own.AddUser(t, "alice")
		own.checkAdmission(t)
	}
	staff.checkWarnings(t)
	customers.checkWarnings(t)
	if now := version(); now != settled {
		t.Errorf("the AccessPolicy was written again after it was Ready: version %s, then %s", settled, now)
	}

	staff.remove(t)
	c.helm(t, "uninstall", "keyturn", "-n", "staff")
	customers.Login(t, "bob", customers.AddUser(t, "bob"))
	customers.checkAdmission(t)
	customers.remove(t)
}

func TestTheChartsOptionsWork(t *testing.T) {
	c := newCluster(t)
	home := c.in("auth")
	harness.Must(t, c.CreateNamespace(t.Context(), home.Namespace))
	certificate, err := stack.NewCertificate("keyturn-webhook.auth.svc")
	harness.Must(t, err)
	harness.Must(t, c.Client.Create(t.Context(), certificate.Secret(home.Namespace, "own")))
	mail := &corev1.Secret{ObjectMeta: home.Meta("mail"), StringData: map[string]string{"pass": "mail password"}}
	harness.Must(t, c.Client.Create(t.Context(), mail))
	const title = `Shop "$(HOME)" $$: <ü>, #1`
	writeFile(t, filepath.Join(c.dir, "values.yaml"), fmt.Sprintf(`
issuer: https://auth.example.test
title: %q
tls: {secretName: own, publicSecretName: own}
registration: {enabled: true, roles: [customer]}
smtp: {url: "smtp://keyturn@%s", from: keyturn@example.test, passwordSecretRef: {name: mail, key: pass}}
`, title, stack.FreeAddr()))
	c.helm(t, "install", "keyturn", c.packageChart(t), "-n", home.Namespace, "-f", "values.yaml")
	i := c.run(t, home.Namespace)
	wantContains(t, "the server's arguments", strings.Join(i.server.Command, "\n"), "\n--title="+title+"\n")
	i.ApplyReady(t, `{kind: AuthRole, metadata: {name: customer}}`)
	i.AddUser(t, "alice")
	i.checkAdmission(t)
	if secrets := i.Kubectl(t, "get", "secrets", "-o", "name"); strings.Contains(secrets, "keyturn-ca") {
		t.Errorf("the controller made a CA beside the user's certificate:\n%s", secrets)
	}

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate.Cert)
	overTLS := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: "localhost"}}}
	send := func(method, path, body string, headers ...harness.Header) harness.Response {
		target := strings.Replace(i.PublicURL, "http:", "https:", 1) + path
		withType := append(headers, harness.Header{"Content-Type", "application/json"})
		response, err := harness.Send(t, overTLS, method, target, body, withType...)
		harness.Must(t, err)
		return response
	}
	const bob = `{"username": "bob", "password": "orange kettle on a bicycle"}`
	send(http.MethodPost, "/account/register", bob).Want(t, http.StatusCreated)
	var tokens harness.Tokens
	harness.WaitStatus(t, http.StatusOK, func() harness.Response { return send(http.MethodPost, "/token", bob) }).JSON(t, &tokens)
	send(http.MethodPatch, "/account", `{"displayName": "Bob"}`, harness.Bearer(tokens.AccessToken)).Want(t, http.StatusOK)
	registered := i.Kubectl(t, "get", "users", "-l", "keyturn.dev/registered", "-o", "jsonpath={..spec}")
	wantContains(t, "the registered user", registered, "customer", "Bob")
	i.remove(t)
}
