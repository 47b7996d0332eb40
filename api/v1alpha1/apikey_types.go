package v1alpha1

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// APIKeySpec describes what a key may do.
type APIKeySpec struct {
	// Roles names the key's AuthRoles. One that does not exist grants nothing.
	// +optional
	// +kubebuilder:validation:MaxItems=1024
	// +kubebuilder:validation:items:MaxLength=253
	Roles []string `json:"roles,omitempty"`

	// ExpiresAt is when the key, and every token made from it, stops working.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$`
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`

	// Disabled refuses the key and every token made from it.
	// +optional
	Disabled bool `json:"disabled,omitempty"`

	// RateLimit bounds the decisions for this key and its tokens, over all policies.
	// +optional
	RateLimit *RateLimit `json:"rateLimit,omitempty"`
}

// APIKey is a credential for a program. Its value is generated into the Secret NAME-api-key.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 63",message="metadata.name may have at most 63 characters"
// +kubebuilder:printcolumn:name="Roles",type=string,JSONPath=`.spec.roles`
// +kubebuilder:printcolumn:name="Disabled",type=boolean,JSONPath=`.spec.disabled`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.conditions[?(@.type=="Warning")].reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type APIKey struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the desired state.
	// +optional
	// +kubebuilder:default={}
	Spec APIKeySpec `json:"spec"`

	// Status is written by the controller.
	// +optional
	Status Status `json:"status,omitzero"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`
}

// ActiveAt reports whether the key is neither unreadable, disabled, expired nor being deleted.
func (k *APIKey) ActiveAt(now time.Time) bool {
	expired := k.Spec.ExpiresAt != nil && !now.Before(k.Spec.ExpiresAt.Time)
	return k.Unreadable.SpecError() == nil && !k.Spec.Disabled && !expired && k.DeletionTimestamp == nil
}

// APIKeyList is a list of APIKeys.
// +kubebuilder:object:root=true
type APIKeyList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []APIKey `json:"items"`
}
