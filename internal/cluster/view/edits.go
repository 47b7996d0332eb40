package view

import (
	"bytes"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// endsSessions reports whether the Sessions that began before an edit of a User must stay ended after it.
func endsSessions(before, after *v1alpha1.User, now time.Time) bool {
	return before.Spec.Disabled ||
		before.Subject() != after.Subject() ||
		(after.Spec.Passwordless && !before.Spec.Passwordless) ||
		hadExpired(before, after, now)
}

// hadExpired reports whether the User had expired when it was edited. A replica may hear of an edit late,
// so it goes by the API server's record of when expiresAt was written. Removing the field leaves no such record.
func hadExpired(before, after *v1alpha1.User, now time.Time) bool {
	expiry := before.Spec.ExpiresAt
	if expiry == nil || now.Before(expiry.Time) {
		return false
	}
	wasExtendedInTime := func(entry metav1.ManagedFieldsEntry) bool {
		ownsExpiry := entry.FieldsV1 != nil && bytes.Contains(entry.FieldsV1.GetRawBytes(), []byte(`"f:expiresAt"`))
		return ownsExpiry && entry.Time.Before(new(expiry.Rfc3339Copy()))
	}
	return after.Spec.ExpiresAt == nil || !slices.ContainsFunc(after.ManagedFields, wasExtendedInTime)
}
