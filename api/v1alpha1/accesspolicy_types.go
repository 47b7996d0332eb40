package v1alpha1

import (
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Scheme is a way to present a credential.
// +kubebuilder:validation:Enum=Bearer;Cookie;APIKey;ServiceAccount;Basic;QueryToken;ExternalToken
type Scheme string

// The schemes that a policy can accept.
const (
	SchemeBearer         Scheme = "Bearer"
	SchemeCookie         Scheme = "Cookie"
	SchemeAPIKey         Scheme = "APIKey"
	SchemeServiceAccount Scheme = "ServiceAccount"
	SchemeBasic          Scheme = "Basic"
	SchemeQueryToken     Scheme = "QueryToken"
	SchemeExternalToken  Scheme = "ExternalToken"
)

// AccessPolicySpec says who may make which request.
type AccessPolicySpec struct {
	// Audiences of the tokens accepted. Default: the default audience.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=512
	Audiences []string `json:"audiences,omitempty"`

	// Schemes accepted. Default: Bearer, Cookie, APIKey and ServiceAccount.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=7
	Schemes []Scheme `json:"schemes,omitempty"`

	// AllowPreflight lets a real CORS preflight pass with no identity.
	// +optional
	AllowPreflight bool `json:"allowPreflight,omitempty"`

	// CaseSensitive makes paths match only in their exact case.
	// +optional
	CaseSensitive bool `json:"caseSensitive,omitempty"`

	// AllowEncodedSlash accepts %2F inside a path segment.
	// +optional
	AllowEncodedSlash bool `json:"allowEncodedSlash,omitempty"`

	// Assertion adds the header X-Auth-Request-Assertion to an allow: a short-lived JWT about the caller,
	// for the audience policy:NAMESPACE/NAME. It proves who is calling, not that the policy allowed the request.
	// +optional
	Assertion bool `json:"assertion,omitempty"`

	// Rules are tried in order. The first whose methods and paths match decides; no match denies.
	// +optional
	// +kubebuilder:validation:MaxItems=256
	Rules []Rule `json:"rules,omitempty"`

	// Tests are examples. A policy that fails one is invalid.
	// +optional
	// +kubebuilder:validation:MaxItems=256
	Tests []PolicyTest `json:"tests,omitempty"`
}

// Rule matches requests and lists requirements, all of which must hold. With none, any login passes.
// An unknown field, or one that is present but empty, makes the policy invalid.
// +kubebuilder:pruning:PreserveUnknownFields
type Rule struct {
	// Paths such as /users/{id} or /admin/{rest...}. Default: every path.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MaxLength=1024
	Paths []string `json:"paths,omitzero"`

	// Methods such as GET, which covers HEAD. Default: every method.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=32
	// +kubebuilder:validation:items:MaxLength=32
	Methods []string `json:"methods,omitzero"`

	// Anonymous lets everyone pass. A good credential still yields its identity.
	// +optional
	Anonymous bool `json:"anonymous,omitempty"`

	// Schemes narrows the policy's schemes for this rule.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=7
	Schemes []Scheme `json:"schemes,omitzero"`

	// AnyRoles requires one of these AuthRoles.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=256
	AnyRoles []string `json:"anyRoles,omitzero"`

	// AllRoles requires each of these AuthRoles.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=256
	AllRoles []string `json:"allRoles,omitzero"`

	// Permissions requires each of these permissions.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=256
	Permissions []string `json:"permissions,omitzero"`

	// Claims requires, for each name, one of the listed values. An empty list accepts any value, with a warning.
	// +optional
	// +nullable
	// +kubebuilder:validation:Schemaless
	// +kubebuilder:validation:Type=object
	// +kubebuilder:pruning:PreserveUnknownFields
	Claims map[string][]apiextensionsv1.JSON `json:"claims,omitzero"`

	// Subjects requires one of these subjects.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxItems=1024
	Subjects []string `json:"subjects,omitzero"`

	// Expression is CEL over user, request and params. It must be true; an error denies.
	// +optional
	// +nullable
	// +kubebuilder:validation:MaxLength=4096
	Expression *string `json:"expression,omitempty"`

	// RateLimit bounds each identity's requests under this rule.
	// +optional
	// +nullable
	RateLimit *RateLimit `json:"rateLimit,omitempty"`

	// Unknown keeps the fields that are misspelt, null or of the wrong type, so that they are reported instead of dropped.
	Unknown map[string]apiextensionsv1.JSON `json:"-"`
}

// Expectation is the answer that a PolicyTest expects.
// +kubebuilder:validation:Enum=Allowed;Forbidden;Unauthenticated
type Expectation string

// The answers that a test can expect.
const (
	ExpectAllowed         Expectation = "Allowed"
	ExpectForbidden       Expectation = "Forbidden"
	ExpectUnauthenticated Expectation = "Unauthenticated"
)

// PolicyTest is an example request. Its caller is logged in if any of subject, username, email, roles,
// permissions, claims or scheme is present. All are taken as given: no User or AuthRole is looked up.
type PolicyTest struct {
	// Method of the request. Default: GET.
	// +optional
	Method string `json:"method,omitempty"`

	// Path of the request, with its query if any.
	// +kubebuilder:validation:MaxLength=2048
	Path string `json:"path"`

	// Host of the request.
	// +optional
	Host string `json:"host,omitempty"`

	// Headers of the request.
	// +optional
	Headers map[string]string `json:"headers,omitempty"`

	// Subject of the caller.
	// +optional
	Subject string `json:"subject,omitempty"`

	// Username of the caller.
	// +optional
	Username string `json:"username,omitempty"`

	// Email of the caller.
	// +optional
	Email string `json:"email,omitempty"`

	// Roles of the caller, inherited ones included. An empty list means logged in with no role.
	// +optional
	Roles []string `json:"roles,omitzero"`

	// Permissions of the caller.
	// +optional
	Permissions []string `json:"permissions,omitzero"`

	// Claims of the caller.
	// +optional
	Claims map[string]apiextensionsv1.JSON `json:"claims,omitzero"`

	// Scheme that the caller used. Default: the first that the matching rule accepts.
	// +optional
	Scheme Scheme `json:"scheme,omitempty"`

	// Expect is Allowed, Forbidden or Unauthenticated.
	Expect Expectation `json:"expect"`
}

// AccessPolicy holds the rules for one app. It lives in that app's namespace, and the app's route names it.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.conditions[?(@.type=="Warning")].reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type AccessPolicy struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the desired state.
	// +optional
	// +kubebuilder:default={}
	Spec AccessPolicySpec `json:"spec"`

	// Status is written by the controller.
	// +optional
	Status AccessPolicyStatus `json:"status,omitzero"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`

	// EmptyFields is EmptyFieldsOf the JSON that the object was decoded from.
	EmptyFields []string `json:"-"`
}

// AccessPolicyStatus is what the controller reports on an AccessPolicy.
type AccessPolicyStatus struct {
	Status `json:",inline"`
}

// AccessPolicyList is a list of AccessPolicies.
// +kubebuilder:object:root=true
type AccessPolicyList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []AccessPolicy `json:"items"`
}
