package oauth

import (
	"fmt"
	"net/http"
	"slices"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/webhook/reply"
)

const (
	metadataPath = "/.well-known/oauth-authorization-server"
	jwksPath     = "/.well-known/jwks.json"
)

// discoveryDocument serves both OpenID Connect Discovery and RFC 8414.
type discoveryDocument struct {
	Issuer        string `json:"issuer"`
	JWKS          string `json:"jwks_uri"`
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
	Userinfo      string `json:"userinfo_endpoint"`
	Revocation    string `json:"revocation_endpoint"`
	Introspection string `json:"introspection_endpoint"`
	Device        string `json:"device_authorization_endpoint"`
	EndSession    string `json:"end_session_endpoint"`

	GrantTypes       []string             `json:"grant_types_supported"`
	ResponseTypes    []string             `json:"response_types_supported"`
	ResponseModes    []string             `json:"response_modes_supported"`
	ChallengeMethods []string             `json:"code_challenge_methods_supported"`
	Prompts          []string             `json:"prompt_values_supported"`
	Scopes           []string             `json:"scopes_supported"`
	Claims           []string             `json:"claims_supported"`
	SubjectTypes     []string             `json:"subject_types_supported"`
	Algorithms       []v1alpha1.Algorithm `json:"id_token_signing_alg_values_supported"`

	TokenAuthMethods         []string `json:"token_endpoint_auth_methods_supported"`
	RevocationAuthMethods    []string `json:"revocation_endpoint_auth_methods_supported"`
	IntrospectionAuthMethods []string `json:"introspection_endpoint_auth_methods_supported"`

	IssuerInAnswer     bool `json:"authorization_response_iss_parameter_supported"`
	BackChannel        bool `json:"backchannel_logout_supported"`
	BackChannelSession bool `json:"backchannel_logout_session_supported"`
	// RequestURI is always false. It is here because it defaults to true.
	RequestURI bool `json:"request_uri_parameter_supported"`
}

func (h *Handlers) discovery(w http.ResponseWriter, _ *http.Request) error {
	withSecret := []string{"client_secret_basic", "client_secret_post"}
	anyClient := slices.Concat(withSecret, []string{"none"})
	reply.JSON(w, http.StatusOK, discoveryDocument{
		Issuer:           h.Site.Issuer(),
		JWKS:             h.Site.URL(jwksPath),
		Authorization:    h.Site.URL(site.AuthorizePath),
		Token:            h.Site.URL("/token"),
		Userinfo:         h.Site.URL("/userinfo"),
		Revocation:       h.Site.URL("/revoke"),
		Introspection:    h.Site.URL("/introspect"),
		Device:           h.Site.URL(deviceCodePath),
		EndSession:       h.Site.URL(site.EndSessionPath),
		GrantTypes:       grants,
		ResponseTypes:    []string{"code"},
		ResponseModes:    []string{"query", "form_post"},
		ChallengeMethods: []string{"S256"},
		Prompts:          authrequest.Prompts,
		Scopes:           identity.AllScopes.Names(),
		Claims:           token.AppClaims,
		SubjectTypes:     []string{"public"},
		// Verifiers read this list once, so it has every algorithm that a rotation could bring.
		Algorithms:               []v1alpha1.Algorithm{v1alpha1.RS256, v1alpha1.PS256, v1alpha1.ES256, v1alpha1.ES384, v1alpha1.EdDSA},
		TokenAuthMethods:         anyClient,
		RevocationAuthMethods:    anyClient,
		IntrospectionAuthMethods: withSecret,
		IssuerInAnswer:           true,
		BackChannel:              true,
		BackChannelSession:       true,
	})
	return nil
}

func (h *Handlers) jwks(w http.ResponseWriter, _ *http.Request) error {
	body, maxAge := h.Signer.JWKS()
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", fmt.Sprintf("public, max-age=%d", int(maxAge.Seconds())))
	_, _ = w.Write(body) // a client that has left needs no answer
	return nil
}
