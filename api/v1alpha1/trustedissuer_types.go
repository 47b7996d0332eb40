package v1alpha1

import (
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// TrustedIssuerSpec describes another issuer of JWTs, and which of its tokens get which roles.
type TrustedIssuerSpec struct {
	// Issuer is the iss claim of its tokens, exactly.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=1024
	Issuer string `json:"issuer"`

	// JWKS is its public keys, as the JSON text of a key set. Default: those that discovery at the issuer leads to.
	// +optional
	// +kubebuilder:validation:MaxLength=131072
	JWKS string `json:"jwks,omitempty"`

	// CABundle holds the certificates to trust in discovery, as PEM or as base64 of PEM. Default: the system's.
	// +optional
	// +kubebuilder:validation:MaxLength=65536
	CABundle string `json:"caBundle,omitempty"`

	// Audiences lists what a token's aud claim must hold one of. Default: Keyturn's issuer URL.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=512
	Audiences []string `json:"audiences,omitempty"`

	// Bindings give a token the roles of each one whose claims all match. A token that matches none is refused.
	// +optional
	// +kubebuilder:validation:MaxItems=256
	Bindings []Binding `json:"bindings,omitempty"`
}

// Binding gives roles to the tokens that have certain claims.
type Binding struct {
	// Claims requires, for each name, one of the listed values. It needs at least one name.
	// +optional
	// +kubebuilder:validation:Schemaless
	// +kubebuilder:validation:Type=object
	// +kubebuilder:pruning:PreserveUnknownFields
	Claims map[string][]apiextensionsv1.JSON `json:"claims,omitzero"`

	// Roles names AuthRoles. One that does not exist, or that has requireMFA, grants nothing.
	// +optional
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=253
	Roles []string `json:"roles,omitempty"`
}

// TrustedIssuerStatus is what the controller and the servers report on a TrustedIssuer.
type TrustedIssuerStatus struct {
	Status `json:",inline"`

	// Probe is written by the servers. The Ready condition repeats it.
	// +optional
	Probe *Probe `json:"probe,omitempty"`

	// LastKeys are the keys that a server fetched last. One that starts during an outage of the issuer begins with them.
	// +optional
	LastKeys *FetchedKeys `json:"lastKeys,omitempty"`
}

// FetchedKeys are an issuer's public keys.
type FetchedKeys struct {
	// Issuer is where they came from.
	Issuer string `json:"issuer"`

	// JWKS is the key set, as JSON text.
	JWKS string `json:"jwks"`
}

// TrustedIssuer lets programs in with the JWTs that another system gives them.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 63",message="metadata.name may have at most 63 characters"
// +kubebuilder:printcolumn:name="Issuer",type=string,JSONPath=`.spec.issuer`
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.conditions[?(@.type=="Warning")].reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type TrustedIssuer struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the desired state.
	Spec TrustedIssuerSpec `json:"spec"`

	// Status is written by the controller and the servers.
	// +optional
	Status TrustedIssuerStatus `json:"status,omitzero"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`

	// EmptyFields is EmptyFieldsOf the JSON that the object was decoded from.
	EmptyFields []string `json:"-"`
}

// TrustedIssuerList is a list of TrustedIssuers.
// +kubebuilder:object:root=true
type TrustedIssuerList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []TrustedIssuer `json:"items"`
}
