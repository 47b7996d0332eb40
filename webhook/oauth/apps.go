package oauth

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/devicecode"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/webhook/reply"
)

const (
	deviceCodePath = "/device/code"
	// maxAudienceBytes is the longest audience that a resource can list.
	maxAudienceBytes = 512
)

func invalidClient(description string) *refusal {
	return &refusal{status: http.StatusUnauthorized, challenge: `Basic realm="keyturn"`, Code: "invalid_client", Description: description}
}

// authenticateApp takes a client's credentials from the Basic header or from the body.
func (h *Handlers) authenticateApp(r *http.Request, given params) (*oauthclient.Client, error) {
	id := given.get("client_id")
	secret := given.get("client_secret")
	// Some clients do not encode a + in the body, which then reads as a space.
	spellings := []string{secret, strings.ReplaceAll(secret, " ", "+")}
	if user, plain, inHeader := r.BasicAuth(); inHeader {
		// RFC 6749 has both form-encoded, and some clients encode neither.
		headerID, _ := url.QueryUnescape(user)
		decoded, _ := url.QueryUnescape(plain)
		if (id != "" && id != headerID) || (secret != "" && secret != decoded && secret != plain) {
			return nil, invalidRequest("the header and the body name different clients or secrets; give them in one place")
		}
		id = headerID
		spellings = []string{decoded, plain}
	}
	app, err := h.Authenticator.App(id, spellings...)
	if err != nil {
		refused := invalidClient("client_id must name an OAuthClient that is Ready, with its client_secret, or with none if it is public")
		if h.OpenID.HasApp(id) {
			refused.app = id
		}
		return nil, refused
	}
	return app, nil
}

// auditClient returns err, and audits it if it says that a client failed to authenticate.
func (h *Handlers) auditClient(r *http.Request, err error) error {
	if refused, ok := errors.AsType[*refusal](err); ok && refused.status == http.StatusUnauthorized {
		record := audit.Record{Event: audit.ClientRefused, App: refused.app, Client: h.Clients.Of(r).Address, Path: r.URL.Path}
		h.Audit.Write(r.Context(), record)
	}
	return err
}

// ask reads what all of an app's requests for tokens share.
func (h *Handlers) ask(r *http.Request, given params) (sessions.TokenRequest, error) {
	app, err := h.authenticateApp(r, given)
	if err = cmp.Or(err, given.appError); err != nil {
		return sessions.TokenRequest{}, err
	}
	audience, refused := authrequest.OneAudience([]string{given.get("resource"), given.get("audience")})
	if refused != nil {
		return sessions.TokenRequest{}, badRequest(refused.Code, refused.Description)
	}
	if len(audience) > maxAudienceBytes {
		return sessions.TokenRequest{}, identity.ErrAudience
	}
	return sessions.TokenRequest{
		App:      app,
		Audience: given.get("audience"),
		Resource: given.get("resource"),
		Scopes:   identity.ParseScopes(given.get("scope")),
		From:     h.Clients.Of(r),
	}, nil
}

// askWith is ask for a grant that needs one more parameter.
func (h *Handlers) askWith(name string, r *http.Request, given params) (ask sessions.TokenRequest, value string, err error) {
	ask, err = h.ask(r, given)
	if err != nil {
		return ask, "", h.auditClient(r, err)
	}
	value, err = given.require(name)
	return ask, value, err
}

func (h *Handlers) codeGrant(r *http.Request, given params) (tokens.Issued, error) {
	ask, code, err := h.askWith("code", r, given)
	if err != nil {
		return tokens.Issued{}, err
	}
	issued, err := h.OpenID.RedeemCode(r.Context(), code, given.get("redirect_uri"), given.get("code_verifier"), ask)
	return issued, ifRefused(err, badRequest("invalid_grant", "the code is wrong, used or more than a minute old, or its login has ended"))
}

func (h *Handlers) deviceGrant(r *http.Request, given params) (tokens.Issued, error) {
	ask, code, err := h.askWith("device_code", r, given)
	if err != nil {
		return tokens.Issued{}, err
	}
	issued, err := h.OpenID.RedeemDeviceCode(r.Context(), code, ask)
	return issued, ifRefused(err, badRequest("invalid_grant", "the device code is wrong or used, or its login has ended"))
}

type deviceResponse struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	Page        string `json:"verification_uri"`
	PageForCode string `json:"verification_uri_complete"`
	ExpiresIn   int    `json:"expires_in"`
	Interval    int    `json:"interval"`
}

func (h *Handlers) deviceCode(w http.ResponseWriter, r *http.Request, given params) error {
	ask, err := h.ask(r, given)
	if err != nil {
		return h.auditClient(r, err)
	}
	if !h.Clients.Admit(w, r) {
		return errTooMany
	}
	codes, err := h.OpenID.StartDeviceFlow(ask)
	if err != nil {
		return err
	}
	page := h.Site.URL(site.DevicePath)
	reply.JSON(w, http.StatusOK, deviceResponse{
		DeviceCode:  codes.Device,
		UserCode:    codes.User,
		Page:        page,
		PageForCode: page + "?user_code=" + codes.User,
		ExpiresIn:   int(devicecode.Lifetime.Seconds()),
		Interval:    int(devicecode.PollInterval.Seconds()),
	})
	return nil
}
