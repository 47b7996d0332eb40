package outbound

import (
	"context"
	"fmt"
	"net/http"
	"strings"
)

// Discovery is what Keyturn reads from another issuer's discovery document.
type Discovery struct {
	Issuer        string   `json:"issuer"`
	JWKS          string   `json:"jwks_uri"`
	Authorization string   `json:"authorization_endpoint"`
	Token         string   `json:"token_endpoint"`
	Userinfo      string   `json:"userinfo_endpoint"`
	Scopes        []string `json:"scopes_supported"`
	Claims        []string `json:"claims_supported"`
	AuthMethods   []string `json:"token_endpoint_auth_methods_supported"`
	NamesItself   bool     `json:"authorization_response_iss_parameter_supported"`
}

// Discover fetches the document, and checks that it is that issuer's.
func Discover(ctx context.Context, client *http.Client, issuer string) (document Discovery, err error) {
	if _, err := GetJSON(ctx, client, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", "", &document); err != nil {
		return Discovery{}, err
	}
	if document.Issuer != issuer {
		return Discovery{}, fmt.Errorf(
			"its discovery document names the issuer %.200q; write exactly that in the spec, if it is the right one", document.Issuer,
		)
	}
	return document, nil
}
