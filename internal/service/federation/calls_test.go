package federation_test

import (
	"net/url"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestACallToAProvider(t *testing.T) {
	t.Parallel()
	redeem := func(w *world) error {
		_, err := w.Federation.Redeem(w.t.Context(), w.provider(), connector.Trip{}, url.Values{"code": {"1"}})
		return err
	}
	promise(t, "that it refuses is a refusal", func(w *world) { w.wantRefusal(redeem(w), "upstream_refused") })
	promise(t, "that fails is an outage", func(w *world) {
		w.corp.Fail(errDown)
		inprocess.WantOutage(w.t, redeem(w))
	})
	promise(t, "does not wait behind 64 others, which hold up no other provider", func(w *world) {
		w.corp.Put(w.dana)
		other := w.AddProvider("other", pageSpec())
		waiting := 0
		var callAgain func()
		callAgain = func() {
			waiting++
			if waiting == 64 {
				inprocess.WantOutage(w.t, redeem(w))
				w.through(other, w.dana)
				return
			}
			w.corp.BeforeNextAnswer(callAgain)
			w.Must(redeem(w))
		}
		w.corp.BeforeNextAnswer(callAgain)
		w.Must(redeem(w))
		w.Must(redeem(w))
		equal(w, "calls", len(w.corp.Calls()), 65)
	})
	promise(t, "goes through one connector for each version of the spec", func(w *world) {
		seen := w.addSpy()
		w.start(destination)
		w.start(destination)
		equal(w, "connectors", seen.connections, 1)
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.OIDC.Issuer = "https://other.example.test" })
		w.start(destination)
		equal(w, "connectors", seen.connections, 2)
	})
	promise(t, "has the latest value of the client's secret", func(w *world) {
		source := &corev1.Secret{ObjectMeta: inprocess.Named("corp-client")}
		w.Create(source)
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) {
			spec.OIDC.ClientSecretRef = &v1alpha1.SecretKeyRef{Name: "corp-client", Key: "value"}
		})
		seen := w.addSpy()
		w.start(destination)
		for _, value := range []string{"first", "second"} {
			w.Edit(source, func() { source.Data = map[string][]byte{"value": []byte(value)} })
			got, err := seen.secret(w.t.Context())
			w.Must(err)
			equal(w, "the secret", got, value)
		}
	})
}
