// Package cluster tests Keyturn's image in real pods, with a kubelet, kube-proxy and the garbage collector.
// It runs only under make test-cluster. The tests take turns, and each leaves the cluster empty.
package cluster

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// cluster is seen from the home namespace, keyturn. The tests run on the node, which reaches every Service.
type cluster struct {
	*harness.Cluster
	// Server stands for the Services keyturn and keyturn-check, once waitForKeyturn has found them.
	*harness.Server
	dir string
}

func newCluster(t *testing.T) *cluster {
	kubeconfig := os.Getenv(stack.ClusterVariable)
	if kubeconfig == "" {
		t.Skip("this test starts pods: run make test-cluster")
	}
	c := &cluster{dir: t.TempDir()}
	plane, err := stack.Connect(c.dir, kubeconfig)
	harness.Must(t, err)
	c.Cluster = &harness.Cluster{ControlPlane: plane, Namespace: "keyturn"}
	t.Cleanup(func() {
		if t.Failed() {
			c.describe(t)
		}
		harness.Must(t, c.empty(context.Background()))
	})
	return c
}

func (c *cluster) describe(t *testing.T) {
	for _, args := range []string{
		"get pods -A -o wide",
		"events -A --types=Warning",
		"logs -n keyturn -l app.kubernetes.io/name=keyturn --prefix --tail=15",
	} {
		output, err := c.ControlPlane.Kubectl(context.Background(), "", strings.Fields(args)...)
		t.Logf("kubectl %s: %v\n%s", args, err, output)
	}
}

// empty removes all that a test can have made.
func (c *cluster) empty(ctx context.Context) error {
	for _, args := range []string{
		"validatingwebhookconfigurations,clusterroles,clusterrolebindings -l app.kubernetes.io/name=keyturn",
		"namespaces keyturn shop traefik",
		"crds --all",
	} {
		if _, err := c.ControlPlane.Kubectl(ctx, "", strings.Fields("delete --ignore-not-found --timeout=3m "+args)...); err != nil {
			return err
		}
	}
	return nil
}

// shell runs a script as a user would, in a folder that has the chart as charts/keyturn.
func (c *cluster) shell(t *testing.T, script string) string {
	t.Helper()
	output, err := c.tryShell(t, script)
	harness.Must(t, err)
	return output
}

// tryShell is shell, but returns the script's failure.
func (c *cluster) tryShell(t *testing.T, script string) (string, error) {
	t.Helper()
	if _, err := os.Lstat(c.dir + "/charts"); err != nil {
		harness.Must(t, os.Symlink(harness.Path(t, "charts"), c.dir+"/charts"))
	}
	return harness.TryCommand(t, c.dir, c.Env(), "bash", "-euo", "pipefail", "-c", script)
}

func (c *cluster) serviceIP(t *testing.T, namespace, name string) string {
	t.Helper()
	return c.Kubectl(t, "get", "service", name, "-n", namespace, "-o", "jsonpath={.spec.clusterIP}")
}

// waitForKeyturn waits until only the latest pods are left, and their Services answer.
func (c *cluster) waitForKeyturn(t *testing.T) {
	t.Helper()
	c.Kubectl(t, "rollout", "status", "--timeout=3m", "deployment/keyturn-controller", "deployment/keyturn-server")
	harness.WaitUntil(t, "the old pods have gone", func() bool {
		return strings.Count(c.Kubectl(t, "get", "pods", "-o", "name"), "keyturn-server") == 2
	})
	check := c.serviceIP(t, "keyturn", "keyturn-check")
	server := &stack.Server{
		Issuer: "http://keyturn.keyturn.svc:8080", Addrs: stack.Addrs{Check: check + ":8081", GRPC: check + ":9001"},
		PublicURL: "http://" + c.serviceIP(t, "keyturn", "keyturn") + ":8080", CheckURL: "http://" + check + ":8081",
	}
	c.Server = &harness.Server{Server: server, Home: c.Namespace}
	waitForAnswer(t, c.PublicURL+"/login", http.StatusOK)
	waitForAnswer(t, c.CheckURL+"/check/", http.StatusForbidden)
}

// waitForAnswer outlasts the moment in which kube-proxy has no rule for a new Service.
func waitForAnswer(t *testing.T, url string, status int) {
	t.Helper()
	harness.Eventually(t, func() error {
		response, err := harness.Send(t, harness.NewClient(), http.MethodGet, url, "")
		if err == nil && response.Status != status {
			err = fmt.Errorf("%s: %s", url, response)
		}
		return err
	})
}

// waitUntilGone waits until kubectl get finds nothing.
func (c *cluster) waitUntilGone(t *testing.T, args ...string) {
	t.Helper()
	harness.Eventually(t, func() error {
		if left := c.Kubectl(t, append([]string{"get", "--ignore-not-found", "-o", "name"}, args...)...); left != "" {
			return fmt.Errorf("still there: %s", left)
		}
		return nil
	})
}
