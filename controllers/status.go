package controllers

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/clip"
	"keyturn.dev/keyturn/internal/rules/restriction"
)

const (
	maxMessageBytes = 4096
	maxEventBytes   = 1000
	forbiddenRetry  = 10 * time.Second
	cacheRetry      = 100 * time.Millisecond
)

// errCacheBehind means that the cache is behind, and that the next try will see more.
var errCacheBehind = errors.New("the cache is behind")

// statusText is a condition's reason and message. Returned as an error, it is a problem that only a person can fix,
// so it goes into the Ready condition and is not retried.
type statusText struct{ reason, message string }

func (f *statusText) Error() string { return f.message }

func problemOf(reason string, cause error) *statusText { return &statusText{reason, cause.Error()} }

// report collects what a reconciler's steps found, for writeStatus.
type report struct {
	ready     statusText
	warnings  []statusText
	err       error
	requeueAt time.Time
	// isUnknown is true if ready says why there is no telling yet.
	isUnknown bool
	// noEvents is for objects outside the home namespace, where the controller may write no Event.
	noEvents bool
}

// warn adds to the Warning condition. It ignores nil.
func (o *report) warn(warning *statusText) {
	if warning != nil {
		o.warnings = append(o.warnings, *warning)
	}
}

// warning joins the warnings, under the reason of the first.
func (o *report) warning() statusText {
	joined := o.warnings[0]
	for _, next := range o.warnings[1:] {
		joined.message += "; " + next.message
	}
	return joined
}

func (o *report) requeueBy(at time.Time) {
	if o.requeueAt.IsZero() || at.Before(o.requeueAt) {
		o.requeueAt = at
	}
}

// reportInactive says in the Ready condition that a User or an APIKey is disabled or has expired. The condition stays
// true, since that is what the spec asks for.
func (o *report) reportInactive(disabled bool, expiresAt *metav1.Time, now time.Time) {
	switch {
	case disabled:
		o.ready = statusText{"Disabled", "Refused until spec.disabled is false."}
	case expiresAt == nil:
	case now.Before(expiresAt.Time):
		o.requeueBy(expiresAt.Time)
	default:
		o.ready = statusText{"Expired", "Refused until spec.expiresAt is moved or removed."}
	}
}

// fetch reports false for an object that is gone or going: the garbage collector takes its Secrets.
// It clears a status that cannot be read, which a merge patch would never replace whole.
func (b *base) fetch(ctx context.Context, key client.ObjectKey, into v1alpha1.Object) (bool, error) {
	err := b.client.Get(ctx, key, into)
	if err == nil && into.GetUnreadable() != nil && into.GetUnreadable().Status {
		err = b.client.Status().Patch(ctx, into, client.RawPatch(types.MergePatchType, []byte(`{"status":null}`)))
	}
	return err == nil && into.GetDeletionTimestamp() == nil, client.IgnoreNotFound(err)
}

// reportUnreadable ends the reconciliation of an object whose spec cannot be read. The servers ignore such an object.
func (b *base) reportUnreadable(ctx context.Context, object v1alpha1.Object, status *v1alpha1.Status) (reconcile.Result, error) {
	before := object.DeepCopyObject().(client.Object)
	return b.writeStatus(ctx, before, object, status, report{err: problemOf("InvalidSpec", object.GetUnreadable().SpecError())})
}

// writeStatus puts the report into status, which is part of object, and patches the object if it differs from before.
func (b *base) writeStatus(
	ctx context.Context, before, object client.Object, status *v1alpha1.Status, result report,
) (reconcile.Result, error) {
	ready := metav1.ConditionTrue
	if result.isUnknown {
		ready = metav1.ConditionUnknown
	}
	if apierrors.IsForbidden(result.err) {
		// Report a quota or a missing right, and try again later: no event says when it has been lifted.
		result.err = problemOf("WriteForbidden", result.err)
		result.requeueBy(b.now().Add(forbiddenRetry))
	}
	var problem *statusText
	if errors.As(result.err, &problem) {
		ready = metav1.ConditionFalse
		result.ready = *problem
	} else if result.err != nil {
		return retry(result.err)
	}
	set := func(kind string, value metav1.ConditionStatus, f statusText) bool {
		return meta.SetStatusCondition(&status.Conditions, metav1.Condition{
			Type:               kind,
			Status:             value,
			Reason:             f.reason,
			Message:            clip.To(f.message, maxMessageBytes),
			ObservedGeneration: object.GetGeneration(),
		})
	}
	status.ObservedGeneration = object.GetGeneration()
	changed := set(v1alpha1.ConditionReady, ready, result.ready)
	newWarning := false
	if len(result.warnings) > 0 {
		newWarning = set(v1alpha1.ConditionWarning, metav1.ConditionTrue, result.warning())
	} else {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionWarning)
	}
	if !equality.Semantic.DeepEqual(before, object) {
		// The lock keeps a status from landing on a newer spec, or on a new object of the same name.
		patch := client.MergeFromWithOptions(before, client.MergeFromWithOptimisticLock{})
		if err := b.client.Status().Patch(ctx, object, patch); err != nil {
			return retry(client.IgnoreNotFound(err))
		}
	}
	if changed && problem != nil && !result.noEvents {
		b.event(object, corev1.EventTypeWarning, problem.reason, problem.message)
	}
	if newWarning && !result.noEvents {
		b.event(object, corev1.EventTypeWarning, result.warning().reason, result.warning().message)
	}
	return b.requeue(result.requeueAt), nil
}

func (b *base) requeue(at time.Time) reconcile.Result {
	if at.IsZero() {
		return reconcile.Result{}
	}
	return reconcile.Result{RequeueAfter: max(at.Sub(b.now()), time.Millisecond)}
}

// retry requeues after a lost race without logging an error, and returns any other error as it is.
func retry(err error) (reconcile.Result, error) {
	if errors.Is(err, errCacheBehind) || apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) {
		return reconcile.Result{RequeueAfter: cacheRetry}, nil
	}
	return reconcile.Result{}, err
}

func (b *base) event(object client.Object, kind, reason, message string) {
	b.events.Eventf(object, nil, kind, reason, "Reconcile", "%s", clip.To(message, maxEventBytes))
}

func missingRoles(names []string) *statusText {
	if len(names) == 0 {
		return nil
	}
	message := fmt.Sprintf("no AuthRole is named %q; create it or remove the name, which grants nothing until then", names)
	return &statusText{"RoleMissing", message}
}

// warnOfEmptyRestrictions is for an object that is in use. An invalid one lets nobody in.
func warnOfEmptyRestrictions(object v1alpha1.Object) *statusText {
	warnings := restriction.Warnings(object)
	if len(warnings) == 0 {
		return nil
	}
	return &statusText{"EmptyRestriction", strings.Join(warnings, "; ")}
}

// warnOfMissingRoles names the roles that do not exist. That is only a warning, as the other roles still work.
func (b *base) warnOfMissingRoles(ctx context.Context, namespace string, names []string) *statusText {
	var missing []string
	for _, name := range names {
		if apierrors.IsNotFound(b.client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, &v1alpha1.AuthRole{})) {
			missing = append(missing, name)
		}
	}
	return missingRoles(missing)
}
