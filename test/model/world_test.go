package model

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/harness"
)

const (
	issuer   = "https://auth.example.test"
	callback = "https://app.example.test/callback"
)

// replica is a server with its name in a trace.
type replica struct {
	*harness.Server
	name string
}

func (r replica) String() string { return "the " + r.name + " replica" }

// world is the install that a test's stories share.
type world struct {
	*harness.Cluster
	binary           string
	current, lagging replica
	// watches is the lagging replica's tap, and controller the controller's.
	watches, controller *harness.Tap
	corp                *harness.OpenIDProvider
	// logoutURL takes any app's logout tokens.
	logoutURL string

	// marker is the access token of a User whom only mark changes.
	marker    string
	markerKey string
	marks     int
}

func newWorld(t *testing.T, binary string, serverFlags ...string) *world {
	t.Helper()
	plane := harness.SharedControlPlane(t)
	w := &world{
		binary:     binary,
		watches:    harness.NewTap(t, plane),
		controller: harness.NewTap(t, plane),
		corp:       harness.NewOpenIDProvider(t),
	}
	usualFlags := []string{
		"--cookie-domain=example.test", "--lockout-threshold=0", "--max-sessions-per-user=1000", "--max-app-sessions-per-user=1000",
	}
	k := harness.Install(t, harness.Options{
		Binary:          binary,
		Issuer:          issuer,
		ServerFlags:     append(usualFlags, serverFlags...),
		ControllerFlags: []string{w.controller.Flag},
	})
	w.Cluster = k.Cluster
	w.current = replica{k.Server, "current"}
	w.lagging = replica{k.AddServer(t, w.watches.Flag), "lagging"}

	logouts := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(logouts.Close)
	w.logoutURL = logouts.URL

	w.ApplyReady(t, harness.UpstreamSecrets+`
---
{kind: IdentityProvider, metadata: {name: corp}, spec: {allow: {everyone: true}, `+w.corp.Spec()+`}}
---
{kind: AccessPolicy, metadata: {name: app}, spec: {schemes: [Bearer, Cookie, APIKey], rules: [{}]}}
---
{kind: APIKey, metadata: {name: marker}}`)
	w.marker = w.current.Login(t, "marker", w.AddUser(t, "marker", "marker")).AccessToken
	for _, on := range w.replicas() {
		harness.WaitUntil(t, "the replica has the provider", func() bool {
			return strings.HasPrefix(on.NewBrowser(t).Get(providerPath).Header.Get("Location"), w.corp.URL)
		})
	}
	return w
}

func (w *world) replicas() []replica { return []replica{w.current, w.lagging} }

func (w *world) patch(t *testing.T, object client.Object, spec string) {
	t.Helper()
	patch := client.RawPatch(types.MergePatchType, []byte(`{"spec":`+spec+`}`))
	harness.Must(t, w.Client.Patch(t.Context(), object, patch))
}

// waitUntilSeen waits until the replicas have seen every write so far. A watch delivers in order, so that is so once
// they show a change that is made now to one object of each kind.
func (w *world) waitUntilSeen(t *testing.T, replicas ...replica) {
	t.Helper()
	mark := w.mark(t)
	bearer := harness.Bearer(w.marker)
	for _, on := range replicas {
		on.WaitCheck(t, http.StatusOK, "app", "GET", "/", harness.Header{"X-API-Key", w.markerKey})
		harness.WaitUntil(t, on.String()+" has the latest User and AuthRole", func() bool {
			claims := harness.Get(t, on.PublicURL+"/userinfo", bearer).Body
			return strings.Contains(claims, mark+"@example.test") && strings.Contains(claims, mark+"-role")
		})
		harness.WaitUntil(t, on.String()+" has the latest Session", func() bool {
			return strings.Contains(harness.Get(t, on.PublicURL+"/account/sessions", bearer).Body, mark)
		})
		w.waitForMarkedClient(t, on)
	}
}

// waitForMarkedClient waits until a replica has the OAuthClients as they were at the last mark.
func (w *world) waitForMarkedClient(t *testing.T, on replica) {
	t.Helper()
	query := harness.Pairs("client_id", "marker", "redirect_uri", callback+w.lastMark())
	harness.WaitStatus(t, http.StatusSeeOther, func() harness.Response { return harness.Get(t, on.PublicURL+"/authorize?"+query.Encode()) })
}

func (w *world) lastMark() string { return fmt.Sprintf("mark-%06d", w.marks) }

// mark puts a new text into a User, an AuthRole, a Session and an OAuthClient, and has a Secret replaced.
func (w *world) mark(t *testing.T) (mark string) {
	t.Helper()
	w.marks++
	mark = w.lastMark()
	harness.Must(t, w.Client.Delete(t.Context(), &corev1.Secret{ObjectMeta: w.Meta("marker-api-key")}))
	w.patch(t, &v1alpha1.User{ObjectMeta: w.Meta("marker")}, `{"email":"`+mark+`@example.test"}`)
	w.patch(t, &v1alpha1.AuthRole{ObjectMeta: w.Meta("marker")}, `{"claimValue":"`+mark+`-role"}`)
	w.patch(t, &v1alpha1.Session{ObjectMeta: w.Meta(harness.Claim(t, w.marker, "sid"))}, `{"userAgent":"`+mark+`"}`)
	w.Apply(t, "{kind: OAuthClient, metadata: {name: marker}, spec: {public: true, redirectURIs: ['"+callback+mark+"']}}")
	w.markerKey = w.SecretValue(t, "marker-api-key", "api-key")
	return mark
}
