package view

import (
	"cmp"
	"maps"
	"slices"
	"sync/atomic"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/token"
)

// Remote is one version of a resource that names another system: an IdentityProvider or a TrustedIssuer.
// A change of its status leaves it the same Remote.
type Remote struct {
	Kind, Name, UID string
	Generation      int64
	// Problem is nil if the spec is valid.
	Problem error

	lastApplied token.Hash
	report      atomic.Pointer[Report]
}

// Report is the part of such a resource's status that servers write.
type Report struct {
	Probe       *v1alpha1.Probe       `json:"probe"`
	CallbackURL string                `json:"callbackURL,omitempty"`
	LastKeys    *v1alpha1.FetchedKeys `json:"lastKeys,omitempty"`
}

// Report is what the status says now.
func (r *Remote) Report() Report { return *r.report.Load() }

func newRemote(kind string, meta *metav1.ObjectMeta, report Report) *Remote {
	r := &Remote{
		Kind:        kind,
		Name:        meta.Name,
		UID:         string(meta.UID),
		Generation:  meta.Generation,
		lastApplied: token.HashOf(meta.Annotations[corev1.LastAppliedConfigAnnotation]),
	}
	r.report.Store(&report)
	return r
}

// isSameVersion reports whether a later state of the resource differs in its status at most.
func (r *Remote) isSameVersion(later *Remote) bool {
	return r.UID == later.UID && r.Generation == later.Generation && r.lastApplied == later.lastApplied
}

func (r *Remote) takeReport(later *Remote) { r.report.Store(later.report.Load()) }

// signal wakes one listener, now or when it next waits.
func signal(changed chan struct{}) {
	select {
	case changed <- struct{}{}:
	default:
	}
}

func sortedByName[Entry any](entries map[string]Entry) []Entry {
	sorted := make([]Entry, 0, len(entries))
	for _, name := range slices.SortedFunc(maps.Keys(entries), cmp.Compare) {
		sorted = append(sorted, entries[name])
	}
	return sorted
}
