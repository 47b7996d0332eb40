package cluster

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

// shop is a sample app behind Caddy, with those who may call it.
type shop struct {
	*cluster
	url, password         string
	token, cookie, apiKey harness.Header
}

const shopResources = `
{kind: AuthRole, metadata: {name: importer}, spec: {serviceAccounts: [{namespace: shop, name: importer}]}}
---
{kind: APIKey, metadata: {name: ci}}
---
{apiVersion: v1, kind: Namespace, metadata: {name: shop}}
---
{apiVersion: v1, kind: ServiceAccount, metadata: {name: importer, namespace: shop}}
---
kind: AccessPolicy
metadata: {name: shop, namespace: shop}
spec: {assertion: true, rules: [{methods: [GET]}, {anyRoles: [editor]}]}`

// restricted is what the Pod Security profile of that name asks of a container.
const restricted = "securityContext: {runAsNonRoot: true, allowPrivilegeEscalation: false, " +
	"capabilities: {drop: [ALL]}, seccompProfile: {type: RuntimeDefault}}"

const service = `
apiVersion: v1
kind: Service
metadata: {name: %[1]s, namespace: shop}
spec: {selector: {app: %[1]s}, ports: [{port: 8080}]}`

const appPod = `
apiVersion: v1
kind: Pod
metadata: {name: shop, namespace: shop, labels: {app: shop}}
spec:
  serviceAccountName: importer
  containers:
  - {name: app, image: "keyturn.local/sample:test", args: [app], ` +
	`readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}, ` + restricted + `}`

// The cluster has no DNS, so the names in the configuration go into the pod's hosts file.
const proxyPod = `
apiVersion: v1
kind: Pod
metadata: {name: proxy, namespace: shop, labels: {app: proxy}}
spec:
  serviceAccountName: importer
  hostAliases:
  - {ip: %s, hostnames: [keyturn-check.keyturn.svc.cluster.local]}
  - {ip: %s, hostnames: [shop.shop.svc.cluster.local]}
  volumes: [{name: config, configMap: {name: proxy}}]
  containers:
  - name: caddy
    image: keyturn.local/caddy:test
    args: [run, --config, /config/Caddyfile]
    volumeMounts: [{name: config, mountPath: /config}]
    readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
    ` + restricted

func deployShop(t *testing.T, c *cluster) *shop {
	s := &shop{cluster: c}
	harness.Must(t, c.WaitForCRDs(t.Context()))
	c.ApplyReady(t, shopResources)
	s.password = c.AddUser(t, "alice", "editor")
	s.token, s.cookie = harness.Bearer(c.Login(t, "alice", s.password).AccessToken), c.LoginByPage(t, "alice", s.password)
	s.apiKey = harness.Header{"X-API-Key", c.SecretValue(t, "ci-api-key", "api-key")}
	c.Apply(t, appPod+"\n---"+fmt.Sprintf(service, "shop")+"\n---"+fmt.Sprintf(service, "proxy"))
	c.shell(t, "keyturn proxy-config caddy --policy shop/shop --listen :8080 >Caddyfile; "+
		"kubectl -n shop create configmap proxy --from-file Caddyfile")
	s.startProxy(t)
	return s
}

// startProxy replaces the proxy's pod, which has the address of the Service keyturn-check.
func (s *shop) startProxy(t *testing.T) {
	s.Kubectl(t, "delete", "-n", "shop", "pod", "proxy", "--ignore-not-found")
	s.Apply(t, fmt.Sprintf(proxyPod, s.serviceIP(t, "keyturn", "keyturn-check"), s.serviceIP(t, "shop", "shop")))
	s.Kubectl(t, "wait", "-n", "shop", "--for=condition=Ready", "--timeout=2m", "pod/shop", "pod/proxy")
	s.url = "http://" + s.serviceIP(t, "shop", "proxy") + ":8080/orders"
	waitForAnswer(t, "http://"+s.serviceIP(t, "shop", "shop")+":8080", http.StatusOK)
	waitForAnswer(t, s.url, http.StatusUnauthorized)
}

func (s *shop) checkGuard(t *testing.T) {
	harness.Get(t, s.url, harness.Header{"X-Auth-Request-User", "alice"}).Want(t, http.StatusUnauthorized)
	harness.Do(t, http.MethodPost, s.url, "", s.apiKey).Want(t, http.StatusForbidden)
	header := harness.WaitStatus(t, http.StatusOK, func() harness.Response {
		return harness.Do(t, http.MethodPost, s.url, "", s.token)
	}).Echoed(t).Header
	if header.Get("X-Auth-Request-Groups") != "editor" || s.VerifyAssertion(t, header, "shop/shop").Subject != "alice" {
		t.Errorf("the app got %v", header)
	}
}

// The manual gives the first lines of its spec. The second container sends the token that is meant for the API server.
const callerPod = `
apiVersion: v1
kind: Pod
metadata: {name: importer, namespace: shop}
spec:
  %[1]s
  restartPolicy: Never
  containers:
  - name: projected
    image: keyturn.local/sample:test
    args: [call, "%[2]s", /var/run/keyturn/token]
    volumeMounts: [{name: keyturn, mountPath: /var/run/keyturn}]
    ` + restricted + `
  - name: default
    image: keyturn.local/sample:test
    args: [call, "%[2]s", /var/run/secrets/kubernetes.io/serviceaccount/token]
    ` + restricted

func (s *shop) checkProjectedToken(t *testing.T) {
	page, err := os.ReadFile(harness.Path(t, "docs/workloads.md"))
	harness.Must(t, err)
	_, fromManual, _ := strings.Cut(string(page), "mount that volume:\n\n```yaml\n")
	fromManual, _, _ = strings.Cut(fromManual, "```")
	s.Apply(t, fmt.Sprintf(callerPod, strings.NewReplacer("\n", "\n  ", "https://auth.example.test", s.Issuer).Replace(fromManual), s.url))
	s.Kubectl(t, "wait", "-n", "shop", "--for=jsonpath={.status.phase}=Succeeded", "--timeout=2m", "pod/importer")
	for container, want := range map[string]string{
		"projected": `"X-Auth-Request-User":["system:serviceaccount:shop:importer"]`,
		"default":   "401\n",
	} {
		if got := s.Kubectl(t, "logs", "-n", "shop", "importer", "-c", container); !strings.Contains(got, want) {
			t.Errorf("with the %s token the pod got %s", container, got)
		}
	}
}

// wantEverybodyKept is for a new install over the data of an old one.
func (s *shop) wantEverybodyKept(t *testing.T) {
	s.startProxy(t)
	for _, credential := range []harness.Header{s.token, s.cookie, s.apiKey} {
		harness.Get(t, s.url, credential).Want(t, http.StatusOK)
	}
	s.TryLogin(t, "alice", s.password).Tokens(t)
}
