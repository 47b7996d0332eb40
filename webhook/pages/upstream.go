package pages

import (
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"time"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/federation"
	"keyturn.dev/keyturn/internal/service/login"
)

// freshParam makes a provider ask the person to prove who they are again.
const freshParam = "fresh"

var errProviderDown = errors.New("the provider cannot be reached just now; try again in a moment")

// providerChoices has a button for each provider with a login page of its own.
func (h *Handlers) providerChoices(v *visit) (choices []link) {
	for _, provider := range h.Federation.Providers() {
		if !provider.IsDirectory() {
			address := site.WithDestination(site.UpstreamPath(provider.Name), h.destination(v).Param())
			choices = append(choices, link{"Log in with " + provider.DisplayName, address})
		}
	}
	return choices
}

func freshLoginLink(provider *identityprovider.Provider) link {
	return link{"Log in with " + provider.DisplayName + " again", site.UpstreamPath(provider.Name) + "?" + freshParam + "=1"}
}

// withProvider finds the provider in the path.
func (h *Handlers) withProvider(show func(*visit, *identityprovider.Provider) (*page, error)) handler {
	return func(v *visit) (*page, error) {
		provider := h.Federation.Provider(v.r.PathValue("provider"))
		if provider == nil || provider.IsDirectory() {
			const text = "No valid IdentityProvider with a login page has that name."
			return new(message(http.StatusNotFound, "There is no such way to log in", text, &toLogin)), nil
		}
		return show(v, provider)
	}
}

// startUpstream keeps a key that the browser has already, so that logins in several tabs do not spoil each other.
func (h *Handlers) startUpstream(v *visit, provider *identityprovider.Provider) (*page, error) {
	s := h.Site
	key := rand.Text()
	if held := v.cookies(s.UpstreamCookieName()); len(held) > 0 && len(held[0]) == len(key) {
		key = held[0]
	}
	address, err := h.Federation.Start(v.r.Context(), provider, key, h.destination(v).Param(), h.maxLoginAge(v))
	if err != nil {
		return h.providerDown(v, err), nil
	}
	http.SetCookie(v.w, &http.Cookie{
		Name: s.UpstreamCookieName(), Value: key, Path: "/", MaxAge: int(federation.TripLifetime.Seconds()),
		HttpOnly: true, Secure: s.Secure(), SameSite: http.SameSiteLaxMode,
	})
	return v.leave(address)
}

// maxLoginAge passes on the demand of the settings page, or of an app, for a new login. It is negative if there is none.
func (h *Handlers) maxLoginAge(v *visit) time.Duration {
	if v.values.Has(freshParam) {
		return 0
	}
	if app, query := h.waitingApp(v); app != nil {
		request, _ := authrequest.Parse(query, app) // /authorize has refused a request that is wrong
		return request.MaxLoginAge()
	}
	return -1
}

func (h *Handlers) finishUpstream(v *visit, provider *identityprovider.Provider) (*page, error) {
	answer := v.values
	trip, err := h.Federation.OpenTrip(provider, v.cookies(h.Site.UpstreamCookieName()), answer.Get("state"))
	// From here on, only what we sealed ourselves says where the login leads.
	v.values = url.Values{"rd": {trip.Destination}}
	if errors.Is(err, federation.ErrStaleTrip) {
		return new(h.loginForm(v).withError(http.StatusBadRequest, "", "", err.Error())), nil
	}
	if err != nil {
		return nil, err
	}
	var proof login.Proof
	err = h.limited(v, func() (err error) {
		proof, err = h.Logins.Provider(v.r.Context(), provider, trip.Trip, answer, v.client)
		return err
	})
	return h.afterAttempt(v, proof, err, h.loginForm(v), "that login did not work; try again")
}

func (h *Handlers) providerDown(v *visit, cause error) *page {
	h.Outage.Note(v.w.Header(), cause)
	return new(h.loginForm(v).withError(http.StatusServiceUnavailable, "", "", errProviderDown.Error()))
}
