package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Algorithm is a JWS signing algorithm.
// +kubebuilder:validation:Enum=RS256;PS256;ES256;ES384;EdDSA;HS256;HS384;HS512
type Algorithm string

// The algorithms that a SigningKey can have.
const (
	RS256 Algorithm = "RS256"
	PS256 Algorithm = "PS256"
	ES256 Algorithm = "ES256"
	ES384 Algorithm = "ES384"
	EdDSA Algorithm = "EdDSA"
	HS256 Algorithm = "HS256"
	HS384 Algorithm = "HS384"
	HS512 Algorithm = "HS512"
)

// IsHMAC reports whether whoever verifies with such a key can also sign with it.
func (a Algorithm) IsHMAC() bool { return a == HS256 || a == HS384 || a == HS512 }

// SigningKeySpec describes a key and how it rotates.
type SigningKeySpec struct {
	// Algorithm of new keys. A change starts a rotation.
	// +optional
	// +kubebuilder:default=RS256
	Algorithm Algorithm `json:"algorithm,omitempty"`

	// Audiences that this key signs and verifies. Empty: all that no other key lists.
	// An HMAC key must list its audiences, and never the default one or kubernetes.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=512
	Audiences []string `json:"audiences,omitempty"`

	// RotateEvery is how long each key signs.
	// +optional
	// +kubebuilder:default="720h"
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Pattern=`^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$`
	RotateEvery *metav1.Duration `json:"rotateEvery,omitempty"`

	// PublishAhead is how long a new key is in the JWKS before it signs. The JWKS max-age is at most half of it.
	// +optional
	// +kubebuilder:default="10m"
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Pattern=`^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$`
	PublishAhead *metav1.Duration `json:"publishAhead,omitempty"`

	// RetainFor is how long a key verifies after it last signed. No token lives longer than this.
	// +optional
	// +kubebuilder:default="24h"
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Pattern=`^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$`
	RetainFor *metav1.Duration `json:"retainFor,omitempty"`

	// RevokedKeyIDs lists keys that stop signing and verifying at once.
	// +optional
	// +kubebuilder:validation:MaxItems=1024
	// +kubebuilder:validation:items:MaxLength=128
	RevokedKeyIDs []string `json:"revokedKeyIDs,omitempty"`

	// SecretRef points at your own key: a PEM private key or an HMAC secret. Keyturn then makes no keys of its own.
	// +optional
	SecretRef *SecretKeyRef `json:"secretRef,omitempty"`
}

// KeyState says what a key may do.
// +kubebuilder:validation:Enum=Pending;Active;Retired
type KeyState string

// A key passes through these states in order. It verifies in all of them.
const (
	KeyPending KeyState = "Pending"
	KeyActive  KeyState = "Active"
	KeyRetired KeyState = "Retired"
)

// KeyStatus describes one key, without its material.
type KeyStatus struct {
	// ID is the kid in tokens and in the JWKS.
	ID string `json:"id"`
	// Algorithm of this key.
	Algorithm Algorithm `json:"algorithm"`
	// State is Pending (published), Active (signing) or Retired (only verifying).
	State KeyState `json:"state"`
	// Since is when the key entered that state.
	Since metav1.Time `json:"since"`
}

// SigningKeyStatus is what the controller reports on a SigningKey.
type SigningKeyStatus struct {
	Status `json:",inline"`

	// ActiveKeyID is the key that signs now.
	// +optional
	ActiveKeyID string `json:"activeKeyID,omitempty"`

	// NextRotation is when the next key starts to sign.
	// +optional
	NextRotation *metav1.Time `json:"nextRotation,omitempty"`

	// Keys lists every key that verifies.
	// +optional
	Keys []KeyStatus `json:"keys,omitempty"`
}

// SigningKey is a rotating set of keys that sign tokens.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 63",message="metadata.name may have at most 63 characters"
// +kubebuilder:printcolumn:name="Algorithm",type=string,JSONPath=`.spec.algorithm`
// +kubebuilder:printcolumn:name="Active-Key",type=string,JSONPath=`.status.activeKeyID`
// +kubebuilder:printcolumn:name="Next-Rotation",type=string,JSONPath=`.status.nextRotation`
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.conditions[?(@.type=="Warning")].reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type SigningKey struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the desired state.
	// +optional
	// +kubebuilder:default={}
	Spec SigningKeySpec `json:"spec"`

	// Status is written by the controller.
	// +optional
	Status SigningKeyStatus `json:"status,omitzero"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`

	// EmptyFields is EmptyFieldsOf the JSON that the object was decoded from.
	EmptyFields []string `json:"-"`
}

// SigningKeyList is a list of SigningKeys.
// +kubebuilder:object:root=true
type SigningKeyList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []SigningKey `json:"items"`
}
