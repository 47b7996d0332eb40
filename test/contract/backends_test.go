package contract

import (
	"crypto/rand"
	"errors"
	"slices"
	"testing"
	"time"

	authenticationv1 "k8s.io/api/authentication/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/client-go/util/retry"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/test/harness"
	"keyturn.dev/keyturn/test/memory"
)

// backend is an API server with two empty namespaces.
type backend struct {
	// server is the client of the store and the view, and admin is the one for a case's own edits.
	server, admin   client.WithWatch
	home, elsewhere string
	// issueToken returns a token of a ServiceAccount in the home namespace.
	issueToken func(account, audience string) string
	// onceCaughtUp fails the test unless check passes when the watches have delivered every write.
	onceCaughtUp func(check func() error)
}

func inMemory(t *testing.T) backend {
	const home = "keyturn"
	cluster := memory.NewCluster(time.Now)
	server := cluster.Connect()
	return backend{
		server:    server,
		admin:     cluster.Connect(),
		home:      home,
		elsewhere: "shop",
		issueToken: func(account, audience string) string {
			issued := rand.Text()
			cluster.AnswerTokenReviews(func(asked authenticationv1.TokenReviewSpec) authenticationv1.TokenReviewStatus {
				return authenticationv1.TokenReviewStatus{
					Authenticated: asked.Token == issued && slices.Contains(asked.Audiences, audience),
					Audiences:     []string{audience},
					User:          authenticationv1.UserInfo{Username: "system:serviceaccount:" + home + ":" + account},
				}
			})
			return issued
		},
		onceCaughtUp: func(check func() error) {
			t.Helper()
			harness.Must(t, server.Sync(t.Context()))
			harness.Must(t, check())
		},
	}
}

func onKubeAPIServer(t *testing.T) backend {
	plane := harness.SharedControlPlane(t)
	home := harness.NewNamespace(t, plane)
	server, err := kube.NewClient(plane.Config)
	harness.Must(t, err)
	return backend{
		server:     server,
		admin:      plane.Client,
		home:       home.Namespace,
		elsewhere:  harness.NewNamespace(t, plane).Namespace,
		issueToken: func(account, audience string) string { return home.ServiceAccountToken(t, account, audience) },
		onceCaughtUp: func(check func() error) {
			t.Helper()
			harness.Eventually(t, check)
		},
	}
}

// laterField stands for a field that a later release adds to a User's spec.
const laterField = "fromALaterRelease"

// addLaterField gives kube-apiserver that release's CRD, since it would otherwise drop the field.
func addLaterField(t *testing.T) {
	admin := harness.SharedControlPlane(t).Client
	harness.Must(t, retry.RetryOnConflict(retry.DefaultRetry, func() error {
		var crd apiextensionsv1.CustomResourceDefinition
		if err := admin.Get(t.Context(), client.ObjectKey{Name: "users.keyturn.dev"}, &crd); err != nil {
			return err
		}
		spec := crd.Spec.Versions[0].Schema.OpenAPIV3Schema.Properties["spec"]
		spec.Properties[laterField] = apiextensionsv1.JSONSchemaProps{Type: "string"}
		return admin.Update(t.Context(), &crd)
	}))
	harness.Eventually(t, func() error {
		user := userOfALaterRelease("default", "trial")
		if err := admin.Create(t.Context(), user, client.DryRunAll); err != nil {
			return err
		}
		if laterFieldOf(user) == "" {
			return errors.New("the API server still drops the field")
		}
		return nil
	})
}

func userOfALaterRelease(namespace, name string) *unstructured.Unstructured {
	user := untyped("User", namespace, name)
	user.Object["spec"] = map[string]any{laterField: "kept"}
	return user
}

func laterFieldOf(user *unstructured.Unstructured) string {
	value, _, _ := unstructured.NestedString(user.Object, "spec", laterField)
	return value
}
