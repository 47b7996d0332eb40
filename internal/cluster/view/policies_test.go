package view

import (
	"testing"
	"testing/synctest"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/internal/rules/policy"
)

func policyOf(name string, generation int64, rule v1alpha1.Rule) *v1alpha1.AccessPolicy {
	return &v1alpha1.AccessPolicy{ObjectMeta: metaOf(name, generation), Spec: v1alpha1.AccessPolicySpec{Rules: []v1alpha1.Rule{rule}}}
}

func TestAPolicyIsCompiledAgainOnlyWhenItsSpecOrItsLastManifestChanges(t *testing.T) {
	v := newFed()
	v.put("accesspolicies", policyOf("app", 1, v1alpha1.Rule{}))
	first := v.Policy("", "app")
	v.put("accesspolicies", policyOf("app", 1, v1alpha1.Rule{}))
	if first == nil || v.Policy("", "app") != first {
		t.Error("a change of status replaced the policy")
	}
	blank := policyOf("app", 1, v1alpha1.Rule{})
	blank.Annotations = map[string]string{corev1.LastAppliedConfigAnnotation: `{"spec":{"rules":[{"anyRoles":null}]}}`}
	for _, invalid := range []*v1alpha1.AccessPolicy{blank, policyOf("app", 2, v1alpha1.Rule{AnyRoles: []string{}})} {
		v.put("accesspolicies", invalid)
		if v.Policy("", "app") != nil {
			t.Errorf("generation %d: the earlier policy still decides", invalid.Generation)
		}
	}
}

func TestTheWatchCompilesNothing(t *testing.T) {
	v, generation := newFed(), int64(0)
	allocations := func(rule v1alpha1.Rule) float64 {
		return testing.AllocsPerRun(1, func() {
			generation++
			v.put("accesspolicies", policyOf("app", generation, rule))
		})
	}
	// Parsing alone allocates hundreds of times.
	plain, withCEL := allocations(v1alpha1.Rule{}), allocations(v1alpha1.Rule{Expression: new("has(user.claims.a)")})
	if withCEL > plain+20 {
		t.Errorf("storing a policy takes %v allocations, and %v with an expression", plain, withCEL)
	}
}

func TestASlowCompilationHoldsUpNeitherOtherPoliciesNorItsOwnRepair(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newFed()
		v.policies[watch.Key{Name: "slow"}] = &policyEntry{compile: func() *policy.Policy {
			<-t.Context().Done()
			return nil
		}}
		go v.Policy("", "slow")
		synctest.Wait()
		for _, name := range []string{"other", "slow"} {
			v.put("accesspolicies", policyOf(name, 2, v1alpha1.Rule{}))
			if v.Policy("", name) == nil {
				t.Errorf("%s is not in force", name)
			}
		}
	})
}
