package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// SessionType says what the client of a Session holds.
// +kubebuilder:validation:Enum=Token;Cookie
type SessionType string

// The types of Session.
const (
	SessionToken  SessionType = "Token"
	SessionCookie SessionType = "Cookie"
)

// LoginMethod is a way in which a person proves who they are.
// +kubebuilder:validation:Enum=Password;OneTimeCode;RecoveryCode;Upstream;DirectoryPassword;UpstreamSecondFactor;Passkey
type LoginMethod string

// The methods of a login. A code from an authenticator app, a recovery code and a passkey each count as a second factor.
const (
	LoginPassword     LoginMethod = "Password"
	LoginOneTimeCode  LoginMethod = "OneTimeCode"
	LoginRecoveryCode LoginMethod = "RecoveryCode"
	LoginPasskey      LoginMethod = "Passkey"
	// LoginUpstream is a login at an IdentityProvider's own page, and LoginDirectoryPassword a password that LDAP checked.
	LoginUpstream          LoginMethod = "Upstream"
	LoginDirectoryPassword LoginMethod = "DirectoryPassword"
	// LoginUpstreamSecondFactor goes with either while the provider has trustMFA, and then counts as a second factor.
	LoginUpstreamSecondFactor LoginMethod = "UpstreamSecondFactor"
)

// Login records how and when the person proved who they are.
type Login struct {
	// Methods lists all that the person gave.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=16
	Methods []LoginMethod `json:"methods"`

	// AuthenticatedAt is when they gave it.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z$`
	AuthenticatedAt metav1.Time `json:"authenticatedAt"`
}

// The layouts of SessionSpec.
const (
	SessionFormat = 1
	// SessionFormat2 has the field app or upstream. A release that reads only format 1 would ignore what those demand.
	SessionFormat2 = 2
)

// SessionUpstream ties a Session to the IdentityProvider that the user logged in through. The provider's tokens and
// the user's groups are in the User's credentials.
type SessionUpstream struct {
	// Provider is the name of the IdentityProvider.
	// +kubebuilder:validation:MaxLength=63
	Provider string `json:"provider"`

	// ProviderUID tells it from a later one of the same name.
	ProviderUID string `json:"providerUID"`

	// Login is the number that the User's credentials gave this login.
	Login int64 `json:"login"`

	// TimeAttested is true if login.authenticatedAt is the provider's own word on when the person proved who they are.
	// +optional
	TimeAttested bool `json:"timeAttested,omitempty"`
}

// SessionApp ties a Session to the app that the user signed in to.
type SessionApp struct {
	// Client is the name of the OAuthClient.
	// +kubebuilder:validation:MaxLength=63
	Client string `json:"client"`

	// ClientUID tells that OAuthClient from a later one of the same name. It is empty for a built-in client.
	// +optional
	ClientUID string `json:"clientUID,omitempty"`

	// ClientGeneration is the OAuthClient's generation at the sign-in.
	// +optional
	ClientGeneration int64 `json:"clientGeneration,omitempty"`

	// Issuer is the iss claim of the app's tokens, which its logout token must repeat.
	Issuer string `json:"issuer"`

	// Browser names the Session of the browser in which the user signed in. This Session ends with that one,
	// unless the app has redeemed its code and has the scope offline_access.
	Browser string `json:"browser"`

	// Scopes are what the app was granted.
	// +optional
	// +kubebuilder:validation:MaxItems=16
	Scopes []string `json:"scopes,omitempty"`

	// Consented is true if the user was shown the scopes and the audience, and agreed. The app can then ask for no other audience.
	// +optional
	Consented bool `json:"consented,omitempty"`

	// Pending is set until the app has redeemed its code. Until then secretHash and expiresAt are the code's.
	// +optional
	Pending *PendingCode `json:"pending,omitempty"`

	// Redemption is a digest of the code, the redirect URI and the PKCE verifier that the app gave.
	// A second request for the code ends the Session only if it gives the same.
	// +optional
	// +kubebuilder:validation:MaxLength=64
	Redemption string `json:"redemption,omitempty"`
}

// PendingCode is what the redemption of a code is checked against.
type PendingCode struct {
	// RedirectURI is where the code was sent. It is empty in the device flow.
	// +optional
	RedirectURI string `json:"redirectURI,omitempty"`

	// Challenge is the app's PKCE challenge.
	// +optional
	Challenge string `json:"challenge,omitempty"`

	// Nonce goes into the first ID token.
	// +optional
	Nonce string `json:"nonce,omitempty"`

	// Denied is true if the user turned a device down.
	// +optional
	Denied bool `json:"denied,omitempty"`

	// SessionExpiresAt becomes the Session's expiresAt.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z$`
	SessionExpiresAt metav1.Time `json:"sessionExpiresAt"`
}

// SessionSpec records one login. It holds nothing that a reader could log in with.
type SessionSpec struct {
	// Format is the version of this record's layout.
	Format int32 `json:"format"`

	// Type is Token for a login with a refresh token, Cookie for a browser's.
	Type SessionType `json:"type"`

	// User is the name of the User who logged in.
	// +kubebuilder:validation:MaxLength=63
	User string `json:"user"`

	// UserUID tells that User from a later one of the same name.
	UserUID string `json:"userUID"`

	// UserGeneration is the User's generation at login. A login from before the User was disabled stays ended.
	UserGeneration int64 `json:"userGeneration"`

	// PasswordVersion is the session epoch of the User's credentials at login. The Session ends when that rises,
	// as it does with a new password, a change of the second factor, or keyturn user logout.
	PasswordVersion int64 `json:"passwordVersion"`

	// Subject is the sub claim of this Session's tokens.
	Subject string `json:"subject"`

	// Audience is the aud claim of this Session's tokens.
	// +optional
	Audience string `json:"audience,omitempty"`

	// App is set if the user signed in to an OAuthClient. Such a Session has format 2.
	// +optional
	App *SessionApp `json:"app,omitempty"`

	// Upstream is set if the user logged in through an IdentityProvider. Such a Session has format 2.
	// +optional
	Upstream *SessionUpstream `json:"upstream,omitempty"`

	// Login says how and when the person logged in. Without it, they gave a password at startedAt,
	// and a one-time code too if secondFactor is true.
	// +optional
	Login *Login `json:"login,omitempty"`

	// SecondFactor is true if the login included a second factor. It is for servers that do not know the field login.
	// +optional
	SecondFactor bool `json:"secondFactor,omitempty"`

	// SecretHash is the SHA-256, in hex, of the current refresh token or of the cookie.
	// +kubebuilder:validation:Pattern=`^[0-9a-f]{64}$`
	SecretHash string `json:"secretHash"`

	// Refreshes counts how often the refresh token or the cookie was replaced.
	// +optional
	// +kubebuilder:validation:Minimum=0
	Refreshes int64 `json:"refreshes,omitempty"`

	// StartedAt is when the Session began.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{6}Z$`
	StartedAt metav1.MicroTime `json:"startedAt"`

	// LastUsedAt is the latest refresh, or the latest recorded use of the cookie.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{6}Z$`
	LastUsedAt metav1.MicroTime `json:"lastUsedAt"`

	// ExpiresAt is when the Session ends, however much it is used.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$`
	ExpiresAt metav1.Time `json:"expiresAt"`

	// EndReason is set on a Session that has ended, and that stays only until the controller tells the apps.
	// Its expiresAt is then in the past, and its userUID is empty.
	// +optional
	// +kubebuilder:validation:MaxLength=64
	EndReason string `json:"endReason,omitempty"`

	// IdleSeconds ends the Session this long after LastUsedAt. Zero: no idle limit.
	// +optional
	// +kubebuilder:validation:Minimum=0
	IdleSeconds int32 `json:"idleSeconds,omitempty"`

	// ClientAddress is where the login came from.
	// +optional
	// +kubebuilder:validation:MaxLength=64
	ClientAddress string `json:"clientAddress,omitempty"`

	// UserAgent is what the client called itself.
	// +optional
	// +kubebuilder:validation:MaxLength=200
	UserAgent string `json:"userAgent,omitempty"`
}

// Session is one login. The servers write it; deleting it logs it out.
// +kubebuilder:object:root=true
// +kubebuilder:resource:categories=keyturn
// +kubebuilder:printcolumn:name="User",type=string,JSONPath=`.spec.user`
// +kubebuilder:printcolumn:name="Type",type=string,JSONPath=`.spec.type`
// +kubebuilder:printcolumn:name="Audience",type=string,JSONPath=`.spec.audience`
// +kubebuilder:printcolumn:name="App",type=string,JSONPath=`.spec.app.client`
// +kubebuilder:printcolumn:name="Provider",type=string,priority=1,JSONPath=`.spec.upstream.provider`
// +kubebuilder:printcolumn:name="Client",type=string,priority=1,JSONPath=`.spec.clientAddress`
// +kubebuilder:printcolumn:name="Methods",type=string,priority=1,JSONPath=`.spec.login.methods`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Session struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is written by the servers.
	Spec SessionSpec `json:"spec"`

	// Unreadable is set if a part of the stored object could not be decoded.
	Unreadable *Unreadable `json:"-"`
}

// SessionList is a list of Sessions.
// +kubebuilder:object:root=true
type SessionList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []Session `json:"items"`
}
