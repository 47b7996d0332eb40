package v1alpha1

import (
	"cmp"
	"time"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// UserSpec describes a person who can log in.
// +kubebuilder:validation:XValidation:rule="!(has(self.passwordSecretRef) && has(self.passwordHashSecretRef))",message="set passwordSecretRef or passwordHashSecretRef, not both"
// +kubebuilder:validation:XValidation:rule="!(has(self.passwordless) && self.passwordless && (has(self.passwordSecretRef) || has(self.passwordHashSecretRef)))",message="a passwordless User has no password: remove passwordSecretRef and passwordHashSecretRef"
type UserSpec struct {
	// Username is the login name, in any script, matched without regard to case. Default: the object's name.
	// +optional
	// +kubebuilder:validation:MaxLength=256
	Username string `json:"username,omitempty"`

	// Email is the user's address. It works as a login name too.
	// +optional
	// +kubebuilder:validation:MaxLength=254
	Email string `json:"email,omitempty"`

	// EmailUnverified keeps the address out of every login, token, header and policy.
	// +optional
	EmailUnverified bool `json:"emailUnverified,omitempty"`

	// DisplayName becomes the name claim.
	// +optional
	// +kubebuilder:validation:MaxLength=256
	DisplayName string `json:"displayName,omitempty"`

	// Subject becomes the sub claim. It has no colon. Default: the object's name.
	// +optional
	// +kubebuilder:validation:MaxLength=255
	// +kubebuilder:validation:Pattern=`^[^:]*$`
	Subject string `json:"subject,omitempty"`

	// Roles names the user's AuthRoles. One that does not exist grants nothing.
	// +optional
	// +kubebuilder:validation:MaxItems=1024
	// +kubebuilder:validation:items:MaxLength=253
	Roles []string `json:"roles,omitempty"`

	// Claims are added to the user's tokens. A value is any JSON. Names that Keyturn sets are refused.
	// ---
	// Unless the map is atomic, managedFields mirror its nesting. A deep claim then makes the API server
	// store a User that it cannot read, and fail every listing.
	// +optional
	// +mapType=atomic
	// +kubebuilder:validation:MaxProperties=128
	Claims map[string]apiextensionsv1.JSON `json:"claims,omitempty"`

	// PasswordSecretRef points at the password. It is set whenever that value changes.
	// With neither reference, a password is generated into the Secret NAME-initial-password.
	// +optional
	PasswordSecretRef *SecretKeyRef `json:"passwordSecretRef,omitempty"`

	// PasswordHashSecretRef points at a password hash, Keyturn's own or another system's.
	// +optional
	PasswordHashSecretRef *SecretKeyRef `json:"passwordHashSecretRef,omitempty"`

	// Passwordless means that no password is generated or accepted. Turning it on removes the password for good,
	// and ends the user's Sessions.
	// +optional
	Passwordless bool `json:"passwordless,omitempty"`

	// Identities are the accounts at IdentityProviders that log in as this User.
	// +optional
	// +kubebuilder:validation:MaxItems=16
	Identities []UpstreamIdentity `json:"identities,omitempty"`

	// Disabled refuses logins and ends the user's Sessions for good.
	// +optional
	Disabled bool `json:"disabled,omitempty"`

	// ExpiresAt is when the user becomes as good as disabled.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$`
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`
}

// UpstreamIdentity names an account at an IdentityProvider.
type UpstreamIdentity struct {
	// Provider is the name of the IdentityProvider.
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$`
	Provider string `json:"provider"`

	// Subject is the account's stable ID there: sub, Entra's oid, GitHub's numeric ID, or LDAP's entryUUID or objectGUID in lower case.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=255
	Subject string `json:"subject"`
}

// UserStatus is what the controller reports on a User.
type UserStatus struct {
	Status `json:",inline"`

	// LockedUntil is set while too many failed logins keep the user out.
	// +optional
	LockedUntil *metav1.Time `json:"lockedUntil,omitempty"`

	// SecondFactor is true once the user has an authenticator app or a passkey.
	// +optional
	SecondFactor bool `json:"secondFactor,omitempty"`

	// AuthenticatorApp is true once the user has enrolled one (TOTP).
	// +optional
	AuthenticatorApp bool `json:"authenticatorApp,omitempty"`

	// Passkeys is how many passkeys the user has.
	// +optional
	Passkeys int32 `json:"passkeys,omitempty"`
}

// User is a person who logs in.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 63",message="metadata.name may have at most 63 characters"
// +kubebuilder:printcolumn:name="Username",type=string,JSONPath=`.spec.username`
// +kubebuilder:printcolumn:name="Provider",type=string,JSONPath=`.metadata.labels.keyturn\.dev/provider`
// +kubebuilder:printcolumn:name="Roles",type=string,JSONPath=`.spec.roles`
// +kubebuilder:printcolumn:name="Disabled",type=boolean,JSONPath=`.spec.disabled`
// +kubebuilder:printcolumn:name="Locked-Until",type=string,JSONPath=`.status.lockedUntil`
// +kubebuilder:printcolumn:name="MFA",type=boolean,priority=1,JSONPath=`.status.secondFactor`
// +kubebuilder:printcolumn:name="TOTP",type=boolean,priority=1,JSONPath=`.status.authenticatorApp`
// +kubebuilder:printcolumn:name="Passkeys",type=integer,priority=1,JSONPath=`.status.passkeys`
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.conditions[?(@.type=="Warning")].reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type User struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the desired state.
	// +optional
	// +kubebuilder:default={}
	Spec UserSpec `json:"spec"`

	// Status is written by the controller.
	// +optional
	Status UserStatus `json:"status,omitzero"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`
}

// Username is the login name, with its default applied.
func (u *User) Username() string { return cmp.Or(u.Spec.Username, u.Name) }

// Subject is the sub claim, with its default applied.
func (u *User) Subject() string { return cmp.Or(u.Spec.Subject, u.Name) }

// VerifiedEmail is the address, or empty while nobody has verified it.
func (u *User) VerifiedEmail() string {
	if u.Spec.EmailUnverified {
		return ""
	}
	return u.Spec.Email
}

// Registered reports whether the user registered itself, as opposed to being declared in a manifest.
func (u *User) Registered() bool { return u.Labels[LabelRegistered] == "true" }

// Provider is the IdentityProvider whose first login created the user, or empty.
func (u *User) Provider() string { return u.Labels[LabelProvider] }

// Declared reports whether an administrator made the user, as opposed to a registration or a first login.
func (u *User) Declared() bool { return !u.Registered() && u.Provider() == "" }

// HasLocalPassword reports whether the user logs in with a password that Keyturn stores.
func (u *User) HasLocalPassword() bool { return !u.Spec.Passwordless && u.Provider() == "" }

// ActiveAt reports whether the user is neither unreadable, disabled, expired nor being deleted.
func (u *User) ActiveAt(now time.Time) bool {
	expired := u.Spec.ExpiresAt != nil && !now.Before(u.Spec.ExpiresAt.Time)
	return u.Unreadable.SpecError() == nil && !u.Spec.Disabled && !expired && u.DeletionTimestamp == nil
}

// UserList is a list of Users.
// +kubebuilder:object:root=true
type UserList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []User `json:"items"`
}
