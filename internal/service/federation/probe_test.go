package federation_test

import (
	"strings"
	"testing"

	authorizationv1 "k8s.io/api/authorization/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestWhatTheProbeReports(t *testing.T) {
	t.Parallel()
	const callback = inprocess.Issuer + "/login/upstream/corp/callback"
	denyRights := func(w *world) {
		w.Cluster.AnswerAccessReviews(func(authorizationv1.SelfSubjectAccessReviewSpec) bool { return false })
	}
	for _, c := range []struct {
		name                   string
		change                 func(*world)
		reason, text, callback string
	}{
		{"the address to register", func(*world) {}, "Ready", "Register " + callback, callback},
		{"no address for a directory", func(w *world) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { *spec = directorySpec() })
		}, "Ready", "can log in", ""},
		{"an invalid spec", func(w *world) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.Allow = nil })
		}, "InvalidSpec", "spec.allow must say who may log in", ""},
		{"a missing Secret", func(w *world) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) {
				spec.OIDC.ClientSecretRef = &v1alpha1.SecretKeyRef{Name: "absent", Key: "value"}
			})
		}, "SourceMissing", "absent", callback},
		{"a missing right", denyRights, "CannotCreateUsers", "identityProviders.createUsers", callback},
		{"an outage, ahead of a missing right", func(w *world) {
			denyRights(w)
			w.corp.Fail(errDown)
		}, "Unreachable", errDown.Error(), callback},
	} {
		promise(t, c.name, func(w *world) {
			c.change(w)
			go w.Federation.Run(w.t.Context())
			var status v1alpha1.IdentityProviderStatus
			w.Eventually("there is a report", func() bool {
				stored, err := w.Direct.Provider(w.t.Context(), "corp")
				w.Must(err)
				status = stored.Status
				return status.Probe != nil
			})
			equal(w, "the reason", status.Probe.Reason, c.reason)
			equal(w, "the callback", status.CallbackURL, c.callback)
			equal(w, status.Probe.Message+" has "+c.text, strings.Contains(status.Probe.Message, c.text), true)
		})
	}
}
