package view

import (
	"crypto/sha256"
	"maps"
	"slices"
	"sync"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/internal/rules/policy"
)

// policyEntry is one version of an AccessPolicy.
type policyEntry struct {
	version policyVersion
	// compile does its work at the first call, and returns nil for an invalid policy.
	compile func() *policy.Policy
}

// policyVersion holds all that a compilation depends on. A change of the status leaves it as it is.
type policyVersion struct {
	uid         types.UID
	generation  int64
	lastApplied [sha256.Size]byte
}

// Policy is nil for an AccessPolicy that is unknown or invalid.
//
// The first request for each version compiles it. So the watch never waits for a compilation, only a policy's
// own requests do, and none is decided by a version that has been replaced.
func (v *View) Policy(namespace, name string) *policy.Policy {
	v.mu.RLock()
	entry := v.policies[watch.Key{Namespace: namespace, Name: name}]
	v.mu.RUnlock()
	if entry == nil {
		return nil
	}
	return entry.compile()
}

func (v *View) policySink() watch.Sink {
	return watch.Sink{
		Put: func(object client.Object) { v.putPolicy(object.(*v1alpha1.AccessPolicy)) },
		Remove: func(key watch.Key) {
			v.mu.Lock()
			defer v.mu.Unlock()
			delete(v.policies, key)
		},
		Keys: func() []watch.Key {
			v.mu.RLock()
			defer v.mu.RUnlock()
			return slices.Collect(maps.Keys(v.policies))
		},
	}
}

func (v *View) putPolicy(stored *v1alpha1.AccessPolicy) {
	lastApplied := stored.Annotations[corev1.LastAppliedConfigAnnotation]
	// A copy, so that the entry keeps no page of a listing alive.
	source := &v1alpha1.AccessPolicy{Spec: stored.Spec}
	source.Namespace = stored.Namespace
	source.Name = stored.Name
	source.UID = stored.UID
	source.Annotations = map[string]string{corev1.LastAppliedConfigAnnotation: lastApplied}
	key := client.ObjectKeyFromObject(stored)
	entry := &policyEntry{
		version: policyVersion{stored.UID, stored.Generation, sha256.Sum256([]byte(lastApplied))},
		compile: sync.OnceValue(func() *policy.Policy {
			compiled, err := policy.Compile(source)
			if err != nil {
				v.config.Log.Warn("an invalid AccessPolicy denies every request; its Ready condition says why",
					"accesspolicy", key.String())
			}
			return compiled
		}),
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if old := v.policies[key]; old == nil || old.version != entry.version {
		v.policies[key] = entry
	}
}
