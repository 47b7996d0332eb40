package v1alpha1

import (
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// IdentityProviderSpec describes another system whose people may log in. It has one of oidc, github and ldap.
type IdentityProviderSpec struct {
	// DisplayName is what the login page calls it. Default: the object's name.
	// +optional
	// +kubebuilder:validation:MaxLength=100
	DisplayName string `json:"displayName,omitempty"`

	// OIDC is an OpenID provider, such as Google, Entra, Okta, GitLab or Keycloak.
	// +optional
	OIDC *OIDCUpstream `json:"oidc,omitempty"`

	// GitHub is github.com or GitHub Enterprise. Its groups are written ORGANIZATION and ORGANIZATION/TEAM.
	// +optional
	GitHub *GitHubUpstream `json:"github,omitempty"`

	// LDAP is a directory, whose people type their password at Keyturn's login page.
	// +optional
	LDAP *LDAPUpstream `json:"ldap,omitempty"`

	// Allow says who may log in. A provider without it is invalid.
	// +optional
	Allow *Allow `json:"allow,omitempty"`

	// RoleMappings give roles to the members of groups. Such roles count only in logins through this provider.
	// +optional
	// +kubebuilder:validation:MaxItems=1024
	RoleMappings []RoleMapping `json:"roleMappings,omitempty"`

	// DefaultRoles are given to everybody who logs in through this provider.
	// +optional
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=253
	DefaultRoles []string `json:"defaultRoles,omitempty"`

	// LinkByVerifiedEmail lets a first login claim the declared User who has that verified address. It is not for LDAP.
	// +optional
	LinkByVerifiedEmail bool `json:"linkByVerifiedEmail,omitempty"`

	// TrustMFA makes a login there count as having a second factor. A User's own second factor is asked for all the same.
	// +optional
	TrustMFA bool `json:"trustMFA,omitempty"`

	// RecheckEvery is how often the provider is asked whether someone who is logged in still may be. Default: 15m.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Pattern=`^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$`
	RecheckEvery *metav1.Duration `json:"recheckEvery,omitempty"`

	// SessionTTL ends a login through this provider, unless --session-ttl does so sooner. Default: 8h.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Pattern=`^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$`
	SessionTTL *metav1.Duration `json:"sessionTTL,omitempty"`
}

// OIDCUpstream says how to reach an OpenID provider.
type OIDCUpstream struct {
	// Issuer is the provider's issuer URL, exactly as its tokens spell it. Everything else is found by discovery.
	// +kubebuilder:validation:MaxLength=1024
	Issuer string `json:"issuer"`

	// ClientID is what the provider calls Keyturn.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=512
	ClientID string `json:"clientID"`

	// ClientSecretRef points at the client secret. Without it, Keyturn is a public client there.
	// +optional
	ClientSecretRef *SecretKeyRef `json:"clientSecretRef,omitempty"`

	// Scopes are asked for beside openid, profile and email, and beside groups and offline_access if the provider lists those.
	// +optional
	// +kubebuilder:validation:MaxItems=32
	// +kubebuilder:validation:items:MaxLength=256
	Scopes []string `json:"scopes,omitempty"`

	// GroupsClaim names the claim that lists a person's groups. Default: groups.
	// +optional
	// +kubebuilder:validation:MaxLength=256
	GroupsClaim string `json:"groupsClaim,omitempty"`

	// CABundle holds the certificates to trust, as PEM or as base64 of PEM. Default: the system's.
	// +optional
	// +kubebuilder:validation:MaxLength=65536
	CABundle string `json:"caBundle,omitempty"`
}

// GitHubUpstream says how to reach GitHub.
type GitHubUpstream struct {
	// ClientID is that of an OAuth app or a GitHub App.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=512
	ClientID string `json:"clientID"`

	// ClientSecretRef points at its client secret.
	ClientSecretRef SecretKeyRef `json:"clientSecretRef"`

	// URL is the address of GitHub Enterprise. Default: https://github.com.
	// +optional
	// +kubebuilder:validation:MaxLength=1024
	URL string `json:"url,omitempty"`

	// CABundle holds the certificates to trust, as PEM or as base64 of PEM. Default: the system's.
	// +optional
	// +kubebuilder:validation:MaxLength=65536
	CABundle string `json:"caBundle,omitempty"`
}

// LDAPUpstream says how to reach a directory.
type LDAPUpstream struct {
	// URL is ldaps://HOST for TLS, or ldap://HOST for StartTLS. On loopback and with no caBundle, ldap:// is plain.
	// +kubebuilder:validation:MaxLength=1024
	URL string `json:"url"`

	// BindDN is the account that searches. Without it, Keyturn searches anonymously.
	// +optional
	// +kubebuilder:validation:MaxLength=1024
	BindDN string `json:"bindDN,omitempty"`

	// BindPasswordRef points at that account's password.
	// +optional
	BindPasswordRef *SecretKeyRef `json:"bindPasswordRef,omitempty"`

	// UserBase is the DN below which people are searched for.
	// +kubebuilder:validation:MaxLength=1024
	UserBase string `json:"userBase"`

	// UserFilter finds a person, with {username} for what they typed. Default: by uid or mail, and in Active Directory
	// by sAMAccountName, userPrincipalName or mail. A filter with no {username} narrows that default.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxLength=2048
	UserFilter string `json:"userFilter,omitempty"`

	// GroupBase is the DN below which groups are searched for. A group is written as its cn or its DN.
	// +optional
	// +kubebuilder:validation:MaxLength=1024
	GroupBase string `json:"groupBase,omitempty"`

	// ActiveDirectory makes Keyturn read that directory's attributes for names, IDs and disabled accounts.
	// +optional
	ActiveDirectory bool `json:"activeDirectory,omitempty"`

	// CABundle holds the certificates to trust, as PEM or as base64 of PEM. Default: the system's.
	// +optional
	// +kubebuilder:validation:MaxLength=65536
	CABundle string `json:"caBundle,omitempty"`
}

// Allow says who may log in through a provider. All that is given must hold.
type Allow struct {
	// Groups requires membership of one of these.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=1024
	Groups []string `json:"groups,omitzero"`

	// EmailDomains requires a verified address at one of these domains.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=253
	EmailDomains []string `json:"emailDomains,omitzero"`

	// Claims requires, for each name, one of the listed values. GitHub has the claims id and login, and LDAP an entry's attributes.
	// +optional
	// +nullable
	// +kubebuilder:validation:Schemaless
	// +kubebuilder:validation:Type=object
	// +kubebuilder:pruning:PreserveUnknownFields
	Claims map[string][]apiextensionsv1.JSON `json:"claims,omitzero"`

	// Everyone admits anybody who has an account there. It stands alone.
	// +optional
	Everyone bool `json:"everyone,omitempty"`
}

// RoleMapping gives roles to the members of a group.
type RoleMapping struct {
	// Group is the group's name at the provider.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=1024
	Group string `json:"group"`

	// Roles names AuthRoles. One that does not exist grants nothing.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=253
	Roles []string `json:"roles"`
}

// IdentityProviderStatus is what the controller and the servers report on an IdentityProvider.
type IdentityProviderStatus struct {
	Status `json:",inline"`

	// CallbackURL is the redirect address to register at the provider. LDAP has none.
	// +optional
	CallbackURL string `json:"callbackURL,omitempty"`

	// Probe is written by the servers. The Ready condition repeats it.
	// +optional
	Probe *Probe `json:"probe,omitempty"`
}

// IdentityProvider lets the people of another system log in.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 63",message="metadata.name may have at most 63 characters"
// +kubebuilder:printcolumn:name="Callback",type=string,JSONPath=`.status.callbackURL`
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.conditions[?(@.type=="Warning")].reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type IdentityProvider struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the desired state.
	// +optional
	// +kubebuilder:default={}
	Spec IdentityProviderSpec `json:"spec"`

	// Status is written by the controller and the servers.
	// +optional
	Status IdentityProviderStatus `json:"status,omitzero"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`

	// EmptyFields is EmptyFieldsOf the JSON that the object was decoded from.
	EmptyFields []string `json:"-"`
}

// IdentityProviderList is a list of IdentityProviders.
// +kubebuilder:object:root=true
type IdentityProviderList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []IdentityProvider `json:"items"`
}
