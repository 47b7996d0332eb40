package harness_test

import (
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestTheControlPlaneKeepsItsDataAndTokensThroughACrash(t *testing.T) {
	c := harness.NewNamespace(t, harness.NewControlPlane(t, stack.ControlPlaneOptions{}))
	c.Apply(t, "{kind: User, metadata: {name: alice}, spec: {roles: [viewer]}}")
	token := c.ServiceAccountToken(t, "importer")

	c.Close()
	harness.Must(t, c.Etcd.Start(t.Context()))
	harness.Must(t, c.APIServer.Start(t.Context()))

	harness.Eventually(t, func() error { return c.Client.Get(t.Context(), c.Key("alice"), &v1alpha1.User{}) })
	_, err := c.ControlPlane.Kubectl(t.Context(), "", "--token="+token, "get", "secrets")
	if err == nil || !strings.Contains(err.Error(), c.Namespace+`:importer" cannot list`) {
		t.Errorf("got %v, want the ServiceAccount known and refused by RBAC", err)
	}
}

func TestAReplicaWhoseWatchIsDelayedMissesALogoutUntilItIsReleased(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	tap := harness.NewTap(t, k.ControlPlane)
	k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: app}, spec: {rules: [{}]}}")
	token := k.Login(t, "alice", k.AddUser(t, "alice")).AccessToken
	// A replica that starts now has the Session in memory, and need not look it up.
	lagging := k.AddServer(t, tap.Flag)

	tap.Delay(harness.IsWatchOf("sessions"))
	k.Kubectl(t, "delete", "sessions", "--all")
	k.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", harness.Bearer(token))
	lagging.Check(t, "app", "GET", "/", harness.Bearer(token)).Want(t, http.StatusOK)

	tap.Delay(nil)
	lagging.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", harness.Bearer(token))
}
