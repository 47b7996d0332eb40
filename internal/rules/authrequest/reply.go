package authrequest

import (
	"net/url"
	"strings"
)

// Reply says where and how the answer to a request goes.
type Reply struct {
	RedirectURI, State string
	FormPost           bool
}

// Code is the answer that grants the request.
func (r Reply) Code(issuer, code string) url.Values {
	return r.answer(issuer, url.Values{"code": {code}})
}

// Refusal is the answer that refuses it.
func (r Reply) Refusal(issuer string, refusal *Refusal) url.Values {
	return r.answer(issuer, url.Values{"error": {refusal.Code}, "error_description": {refusal.Description}})
}

// answer names the issuer, so that an app with several providers cannot be made to send a code to the wrong one (RFC 9207).
func (r Reply) answer(issuer string, values url.Values) url.Values {
	values.Set("iss", issuer)
	if r.State != "" {
		values.Set("state", r.State)
	}
	return values
}

// WithQuery adds values to an address that has no fragment, and keeps any query that it has as it is.
func WithQuery(address string, values url.Values) string {
	switch {
	case len(values) == 0:
		return address
	case strings.Contains(address, "?"):
		return address + "&" + values.Encode()
	}
	return address + "?" + values.Encode()
}
