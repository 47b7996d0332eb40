package contract

import (
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
)

var report = view.Report{
	Probe:       &v1alpha1.Probe{ObservedGeneration: 1, Reason: "Ready", Message: "it answers", Since: metav1.NewTime(noon)},
	CallbackURL: "https://auth.example.test/callback",
}

func remoteOf(provider *v1alpha1.IdentityProvider) *view.Remote {
	return &view.Remote{Kind: "IdentityProvider", Name: provider.Name, UID: string(provider.UID)}
}

var reportPromises = []promise{
	{"WriteReport writes the status, and keeps the conditions and the generation", func(s *scene) {
		provider := s.addProvider("company")
		meta.SetStatusCondition(&provider.Status.Conditions, metav1.Condition{Type: "Ready", Status: metav1.ConditionTrue, Reason: "Ready"})
		s.must(s.admin.Status().Update(s.ctx, provider))
		s.must(s.store.WriteReport(s.ctx, remoteOf(provider), report))
		s.reload(provider)
		want(s, "report", view.Report{Probe: provider.Status.Probe, CallbackURL: provider.Status.CallbackURL}, report)
		want(s, "conditions", len(provider.Status.Conditions), 1)
		want(s, "generation", provider.Generation, 1)
	}},
	{"WriteReport spares a later resource of the same name", func(s *scene) {
		first := s.addProvider("company")
		s.remove(first)
		second := s.addProvider("company")
		s.must(s.store.WriteReport(s.ctx, remoteOf(first), report))
		s.reload(second)
		want(s, "has a report", second.Status.Probe != nil, false)
	}},
	{"WriteReport ignores a resource that has gone", func(s *scene) {
		provider := s.addProvider("company")
		s.remove(provider)
		s.must(s.store.WriteReport(s.ctx, remoteOf(provider), report))
		want(s, "exists", s.exists(provider), false)
	}},
}
