package accountapi

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"
)

var loginSecurity = []map[string][]string{{"password": {}}, {"bearer": {}}}

// describeOAuth adds the routes of package oauth, whose errors follow RFC 6749 and so do not pass through huma.
func describeOAuth(api *huma.OpenAPI, tokenPath string) {
	api.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"password": {
			Type: "oauth2", Description: "Leave the client fields empty.",
			Flows: &huma.OAuthFlows{Password: &huma.OAuthFlow{TokenURL: tokenPath, RefreshURL: tokenPath, Scopes: map[string]string{}}},
		},
		"bearer": {
			Type:         "http",
			Scheme:       "bearer",
			BearerFormat: "JWT",
			Description:  "With a second factor, get a token from /token with otp and paste it here.",
		},
	}
	object := func(required string, optional ...string) *huma.Schema {
		schema := &huma.Schema{Type: huma.TypeObject, Required: []string{required}, Properties: map[string]*huma.Schema{}}
		for _, name := range append(optional, required) {
			schema.Properties[name] = &huma.Schema{Type: huma.TypeString}
		}
		return schema
	}
	asJSON := func(description string, schema *huma.Schema) *huma.Response {
		return &huma.Response{Description: description, Content: map[string]*huma.MediaType{"application/json": {Schema: schema}}}
	}
	add := func(op huma.Operation, request *huma.Schema, example map[string]string, response *huma.Schema) {
		op.Tags = []string{"oauth"}
		op.Responses = map[string]*huma.Response{
			"200":     asJSON("OK", response),
			"default": asJSON("An error of RFC 6749", object("error", "error_description")),
		}
		if request != nil {
			op.RequestBody = &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{
				"application/json": {Schema: request, Example: example}, "application/x-www-form-urlencoded": {Schema: request},
			}}
		}
		api.AddOperation(&op)
	}

	tokens := object("access_token", "token_type", "refresh_token", "id_token", "scope", "issued_token_type")
	tokens.Properties["expires_in"] = &huma.Schema{Type: huma.TypeInteger}
	add(huma.Operation{
		OperationID: "token",
		Method:      http.MethodPost,
		Path:        "/token",
		Summary:     "Log in, redeem a code, refresh, or get a machine's token",
	},
		object("grant_type", "username", "password", "otp", "audience", "refresh_token", "client_id", "client_secret",
			"subject_token", "subject_token_type", "code", "redirect_uri", "code_verifier", "device_code", "scope", "resource"),
		map[string]string{"grant_type": "password", "username": "", "password": "", "otp": ""}, tokens)
	add(huma.Operation{
		OperationID: "revoke",
		Method:      http.MethodPost,
		Path:        "/revoke",
		Summary:     "End the login of a refresh token or access token",
	},
		object("token", "client_id", "client_secret"), map[string]string{"token": ""}, &huma.Schema{Type: huma.TypeObject})
	add(huma.Operation{
		OperationID: "userinfo",
		Method:      http.MethodGet,
		Path:        "/userinfo",
		Summary:     "Read today's claims",
		Security:    loginSecurity,
	},
		nil, nil, object("sub", "preferred_username", "name", "email"))
}
