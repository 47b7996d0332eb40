package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// OAuthClientSpec describes an app that logs its users in by OpenID Connect.
type OAuthClientSpec struct {
	// DisplayName is what the pages call the app. Default: the object's name.
	// +optional
	// +kubebuilder:validation:MaxLength=100
	DisplayName string `json:"displayName,omitempty"`

	// RedirectURIs are where a login may return to. They must match exactly, except that on loopback any port does.
	// +optional
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MaxLength=1024
	RedirectURIs []string `json:"redirectURIs,omitempty"`

	// PostLogoutRedirectURIs are where a logout may return to. They are matched in the same way.
	// +optional
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MaxLength=1024
	PostLogoutRedirectURIs []string `json:"postLogoutRedirectURIs,omitempty"`

	// BackChannelLogoutURI is sent a logout token whenever one of the app's Sessions ends. It is https, except on loopback.
	// +optional
	// +kubebuilder:validation:MaxLength=1024
	BackChannelLogoutURI string `json:"backChannelLogoutURI,omitempty"`

	// BackChannelLogoutAllowHTTP lets backChannelLogoutURI be plain http to a Service, such as http://wiki.docs.svc/logout.
	// +optional
	BackChannelLogoutAllowHTTP bool `json:"backChannelLogoutAllowHTTP,omitempty"`

	// CABundle holds the certificates to trust at backChannelLogoutURI, as PEM or as base64 of PEM. Default: the system's.
	// +optional
	// +kubebuilder:validation:MaxLength=65536
	CABundle string `json:"caBundle,omitempty"`

	// Public is for an app that cannot keep a secret, such as one in a browser or on a phone. It has none, and must use PKCE.
	// +optional
	Public bool `json:"public,omitempty"`

	// SecretRef points at the client secret. Without it, one is generated into the Secret NAME-client-secret.
	// +optional
	SecretRef *SecretKeyRef `json:"secretRef,omitempty"`

	// AnyRoles admits only Users who hold one of these AuthRoles, and only while they do. Default: every User.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=1024
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=253
	AnyRoles []string `json:"anyRoles,omitempty"`

	// Audiences are what the app may ask an access token for, beside its own ID. The user must be entitled to them too.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=512
	Audiences []string `json:"audiences,omitempty"`

	// RequireConsent asks each user before the app learns anything about them.
	// +optional
	RequireConsent bool `json:"requireConsent,omitempty"`

	// DeviceFlow lets the app log in by a code that the user types into a browser elsewhere.
	// +optional
	DeviceFlow bool `json:"deviceFlow,omitempty"`
}

// OAuthClient is an app that logs its users in by OpenID Connect. Its name is the client_id.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 63",message="metadata.name may have at most 63 characters"
// +kubebuilder:printcolumn:name="Public",type=boolean,JSONPath=`.spec.public`
// +kubebuilder:printcolumn:name="Roles",type=string,JSONPath=`.spec.anyRoles`
// +kubebuilder:printcolumn:name="Redirects",type=string,priority=1,JSONPath=`.spec.redirectURIs`
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.conditions[?(@.type=="Warning")].reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type OAuthClient struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the desired state.
	// +optional
	// +kubebuilder:default={}
	Spec OAuthClientSpec `json:"spec"`

	// Status is written by the controller.
	// +optional
	Status Status `json:"status,omitzero"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`

	// EmptyFields is EmptyFieldsOf the JSON that the object was decoded from.
	EmptyFields []string `json:"-"`
}

// OAuthClientList is a list of OAuthClients.
// +kubebuilder:object:root=true
type OAuthClientList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []OAuthClient `json:"items"`
}
