package pages

import (
	"net/http"
	"net/url"
	"strings"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/site"
)

// This file carries an app's request through the pages that come before the answer. Nothing of it is stored.

func (h *Handlers) ownURL(route string, query url.Values) string {
	return authrequest.WithQuery(h.Site.URL(route), query)
}

// toLogin leads to the login page, and from there back to one of our own routes.
func (h *Handlers) toLogin(v *visit, route string, query url.Values) (*page, error) {
	return v.leave(h.Site.LoginURL(h.ownURL(route, query)))
}

// waitingAt returns the query of the login's destination, if that is one of the routes.
func (h *Handlers) waitingAt(v *visit, routes ...string) (url.Values, bool) {
	address, rawQuery, _ := strings.Cut(h.destination(v).URL, "?")
	for _, route := range routes {
		if address == h.Site.URL(route) {
			query, _ := url.ParseQuery(rawQuery) // the route itself would skip the same parts
			return query, true
		}
	}
	return nil, false
}

// waitingApp is the app that the login will lead to, with its request. It is nil if there is none.
func (h *Handlers) waitingApp(v *visit) (*oauthclient.Client, url.Values) {
	query, _ := h.waitingAt(v, site.AuthorizePath)
	app, _ := h.OpenID.FindApp(query)
	return app, query
}

// carry puts a request into a form's hidden fields, and carriedQuery reads it back.
func carry(query url.Values) map[string]string { return map[string]string{"request": query.Encode()} }

func (v *visit) carriedQuery() url.Values {
	query, _ := url.ParseQuery(v.values.Get("request")) // what is left is checked like any request
	return query
}

// repeatAsGet answers an app's POST. That comes from another site, so the browser has left our cookies out of it.
func (h *Handlers) repeatAsGet(route string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		h.serveAnySite(w, r, func(v *visit) (*page, error) {
			for name, values := range r.URL.Query() {
				if !v.values.Has(name) {
					v.values[name] = values
				}
			}
			return v.leave(h.ownURL(route, v.values))
		})
	}
}
