package install_test

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/test/harness"
)

func TestTheManualsStepsAfterALeakEndEverythingThatLeaked(t *testing.T) {
	const chosen = "orange kettle on a bicycle"
	c := newCluster(t)
	c.helm(t, "install", "keyturn", c.packageChart(t), "-n", "keyturn", "--create-namespace")
	i := c.run(t, "keyturn")
	i.ApplyReady(t, `
{apiVersion: v1, kind: Secret, metadata: {name: plain}, stringData: {password: "`+chosen+`"}}
---
{apiVersion: v1, kind: Secret, metadata: {name: hashed}, stringData: {hash: "`+password.Hash(chosen)+`"}}
---
{kind: User, metadata: {name: bob}, spec: {passwordSecretRef: {name: plain, key: password}}}
---
{kind: User, metadata: {name: carol}, spec: {passwordHashSecretRef: {name: hashed, key: hash}}}
---
{kind: APIKey, metadata: {name: ci}}
---
{kind: AccessPolicy, metadata: {name: app}, spec: {rules: [{}]}}`)
	passwords := map[string]string{"alice": i.AddUser(t, "alice"), "bob": chosen, "carol": chosen}
	tokens, apiKey := i.Login(t, "alice", passwords["alice"]), i.SecretValue(t, "ci-api-key", "api-key")
	credentials := []harness.Header{
		harness.Bearer(tokens.AccessToken),
		harness.Bearer(i.MachineToken(t, "ci", apiKey)),
		i.LoginByPage(t, "bob", chosen),
		{"X-API-Key", apiKey},
	}
	i.Enrol(t, credentials[0], passwords["alice"])
	for _, credential := range credentials {
		i.WaitCheck(t, http.StatusOK, "app", "GET", "/", credential)
	}
	i.ApplyReady(t, harness.App("wiki"))
	leaked := ownSecrets(t, i.Cluster)

	for _, step := range []string{
		"End every password and second factor",
		"Replace the API keys, the server secret and the CA",
		"Revoke every signing key",
	} {
		c.shell(t, c.dir, harness.CodeBlock(t, "leak.md", step, "sh"))
	}

	for name, old := range passwords {
		i.Login(t, name, i.SecretValue(t, name+"-initial-password", "password")) // with no code
		i.TryLogin(t, name, old).WantError(t, http.StatusBadRequest, "invalid_grant")
	}
	for _, credential := range credentials {
		i.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", credential)
	}
	i.Refresh(t, tokens.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")
	eventually(t, "the leaked signing key has left the JWKS", func() bool {
		return !strings.Contains(harness.Get(t, i.PublicURL+"/.well-known/jwks.json").Body, harness.Claim(t, tokens.AccessToken, "kid"))
	})
	for name, key := range map[string]string{
		"keyturn-server-secret": "secret",
		"keyturn-ca":            "tls.key",
		"keyturn-tls":           "tls.key",
		"ci-api-key":            "api-key",
		"wiki-client-secret":    "client-secret",
	} {
		eventually(t, name+" is new", func() bool { return i.SecretValue(t, name, key) != string(leaked[name].Data[key]) })
	}
	newCA := i.SecretValue(t, "keyturn-ca", "tls.crt")
	eventually(t, "the API server trusts only the new CA", func() bool {
		const bundle = "go-template={{(index .webhooks 0).clientConfig.caBundle | base64decode}}"
		return c.kubectl(t, "get", "validatingwebhookconfiguration", "keyturn-admission-keyturn", "-o", bundle) == newCA
	})
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(newCA))
	harness.Eventually(t, func() error {
		connection, err := tls.Dial("tcp", i.Kubectl(t, "get", "service", "keyturn-webhook", "-o", "jsonpath={.spec.clusterIP}:9443"),
			&tls.Config{RootCAs: roots, ServerName: "keyturn-webhook.keyturn.svc"})
		if err != nil {
			return err
		}
		return connection.Close()
	})
	i.remove(t)
}
