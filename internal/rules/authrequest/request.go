// Package authrequest reads an app's request at /authorize. Whether the app gets a code is decided in service/openid.
package authrequest

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

const (
	// MaxQueryBytes lets the request travel through the login page as its destination.
	MaxQueryBytes = 7 << 10
	maxNonceBytes = 1024
	// loggedInParam marks a request for which the user has just logged in, so that it does not ask again.
	loggedInParam = "keyturn_logged_in"
)

// Prompts are the values that the parameter prompt may have.
var Prompts = []string{"none", "login", "consent", "select_account"}

// Refusal is an error that goes back to the app. Its text is ours alone: it never quotes the request.
type Refusal struct{ Code, Description string }

func (r *Refusal) Error() string { return r.Code + ": " + r.Description }

func invalid(description string) *Refusal { return &Refusal{"invalid_request", description} }

// Request is what an app asks for.
type Request struct {
	Reply
	Scopes identity.Scopes
	// Audience is as the app wrote it. It may be empty.
	Audience                               string
	Nonce, Challenge, LoginHint, TokenHint string
	// JustLoggedIn is true if the user has been through the login page for this request.
	JustLoggedIn bool

	prompts []string
	// maxAge is negative if the request sets none.
	maxAge time.Duration
}

var knownParams = []string{
	"client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce", "prompt", "max_age",
	"login_hint", "id_token_hint", "code_challenge", "code_challenge_method",
}

// Parse reads a request whose redirect_uri the client allows. With a refusal, the Request's Reply says where that goes.
func Parse(query url.Values, client *oauthclient.Client) (Request, *Refusal) {
	r := Request{
		Reply: Reply{
			RedirectURI: query.Get("redirect_uri"),
			State:       query.Get("state"),
			FormPost:    query.Get("response_mode") == "form_post",
		},
		Scopes:       identity.ParseScopes(query.Get("scope")),
		Nonce:        query.Get("nonce"),
		Challenge:    query.Get("code_challenge"),
		LoginHint:    query.Get("login_hint"),
		TokenHint:    query.Get("id_token_hint"),
		JustLoggedIn: query.Has(loggedInParam),
		prompts:      strings.Fields(query.Get("prompt")),
		maxAge:       -1,
	}
	if r.FormPost && !strings.HasPrefix(r.RedirectURI, "http") {
		r.FormPost = false
		return r, invalid("response_mode=form_post needs an http or https redirect_uri")
	}
	if refusal := checkForm(query); refusal != nil {
		return r, refusal
	}
	if text := query.Get("max_age"); text != "" {
		seconds, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return r, invalid("max_age must be a whole number of seconds")
		}
		r.maxAge = time.Duration(min(seconds, 1<<32)) * time.Second
	}
	switch {
	case len(r.Nonce) > maxNonceBytes || !utf8.ValidString(r.Nonce) || strings.ContainsFunc(r.Nonce, unicode.IsControl):
		return r, invalid("nonce must be one line of text, of at most 1024 bytes")
	case slices.ContainsFunc(r.prompts, func(prompt string) bool { return !slices.Contains(Prompts, prompt) }):
		return r, invalid("prompt must be none, login, consent or select_account")
	case r.IsSilent() && len(r.prompts) > 1:
		return r, invalid("prompt=none cannot be combined with another prompt")
	}
	if refusal := checkChallenge(r.Challenge, query.Get("code_challenge_method"), client); refusal != nil {
		return r, refusal
	}
	var refusal *Refusal
	r.Audience, refusal = OneAudience(slices.Concat(query["resource"], query["audience"]))
	return r, refusal
}

// checkForm refuses the kinds of request that Keyturn does not support.
func checkForm(query url.Values) *Refusal {
	for _, name := range knownParams {
		if len(query[name]) > 1 {
			return invalid(name + " is given twice")
		}
	}
	switch mode := query.Get("response_mode"); {
	case query.Get("request") != "":
		return &Refusal{"request_not_supported", "send the parameters themselves, not a request object"}
	case query.Get("request_uri") != "":
		return &Refusal{"request_uri_not_supported", "send the parameters themselves, not a request object"}
	case query.Get("response_type") == "":
		return invalid("response_type is missing; it must be code")
	case query.Get("response_type") != "code":
		return &Refusal{"unsupported_response_type", "response_type must be code; set the app to use the authorization code flow"}
	case mode != "" && mode != "query" && mode != "form_post":
		return invalid("response_mode must be query or form_post")
	}
	return nil
}

// OneAudience takes the values of resource and audience together. It is empty if they all are.
func OneAudience(values []string) (audience string, refusal *Refusal) {
	for _, value := range values {
		if value != "" && audience != "" && value != audience {
			return "", &Refusal{"invalid_target", "a token has one audience; give resource or audience once"}
		} else if value != "" {
			audience = value
		}
	}
	return audience, nil
}

// IsSilent reports whether the app wants an answer without any page.
func (r *Request) IsSilent() bool { return slices.Contains(r.prompts, "none") }

// WantsConsent reports whether the app wants the user to be asked, even if they have agreed before.
func (r *Request) WantsConsent() bool { return slices.Contains(r.prompts, "consent") }

// WantsNewerLogin reports whether the app will not take a login of that time.
func (r *Request) WantsNewerLogin(loggedInAt, now time.Time) bool {
	maxAge := r.MaxLoginAge()
	return maxAge == 0 || (maxAge > 0 && now.Sub(loggedInAt) > maxAge)
}

// MaxLoginAge is the age of the oldest login that the app will take. It is negative if any will do.
func (r *Request) MaxLoginAge() time.Duration {
	if slices.ContainsFunc(r.prompts, asksForLogin) {
		return 0
	}
	return r.maxAge
}

func asksForLogin(prompt string) bool { return prompt == "login" || prompt == "select_account" }

// AfterLogin is the request without its demand for a new login, which has been met. A user could make the same edit
// without logging in. That gains nothing, since the app reads the true time of the login from auth_time.
func AfterLogin(query url.Values) url.Values {
	met := maps.Clone(query)
	met.Del("max_age")
	met.Set("prompt", strings.Join(slices.DeleteFunc(strings.Fields(query.Get("prompt")), asksForLogin), " "))
	met.Set(loggedInParam, "1")
	return met
}
