package federation_test

import (
	"crypto/rand"
	"net/url"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/federation"
	"keyturn.dev/keyturn/test/inprocess"
)

const destination = "https://app.example.test/orders?a=1"

// start returns the state of a trip to corp by the browser with the key "mine".
func (w *world) start(destination string) string {
	w.t.Helper()
	address, err := w.Federation.Start(w.t.Context(), w.provider(), "mine", destination, time.Minute)
	w.Must(err)
	parsed, err := url.Parse(address)
	w.Must(err)
	return parsed.Query().Get("state")
}

func TestWhichTripsComeBack(t *testing.T) {
	t.Parallel()
	type arrival struct {
		provider, state string
		keys            []string
	}
	stale := federation.ErrStaleTrip
	for _, c := range []struct {
		name   string
		change func(*world, *arrival)
		want   error
	}{
		{"one in its own browser", func(*world, *arrival) {}, nil},
		{"one at another replica", func(w *world, _ *arrival) { w.Replica = w.NewReplica() }, nil},
		{"one whose key is among several", func(_ *world, a *arrival) { a.keys = []string{"planted", "mine"} }, nil},
		{"none in another browser", func(_ *world, a *arrival) { a.keys = []string{"yours"} }, stale},
		{"none in a browser with no key", func(_ *world, a *arrival) { a.keys = nil }, stale},
		{"none at another provider's callback", func(w *world, a *arrival) {
			a.provider = w.AddProvider("twin", pageSpec()).Object.Name
		}, stale},
		{"none at a later provider of that name", func(w *world, _ *arrival) {
			w.Delete(w.corp.Object)
			w.AddProvider("corp", pageSpec())
		}, stale},
		{"none without a state", func(_ *world, a *arrival) { a.state = "" }, stale},
		{"none with a damaged state", func(_ *world, a *arrival) { a.state = a.state[:len(a.state)-4] }, stale},
		{"one in its last second", func(w *world, _ *arrival) { w.Clock.Step(15*time.Minute - time.Second) }, nil},
		{"none after 15 minutes", func(w *world, _ *arrival) { w.Clock.Step(15 * time.Minute) }, stale},
		{"none without the server secret", func(w *world, _ *arrival) { w.deleteServerSecret() }, token.ErrNoServerSecret},
	} {
		promise(t, c.name, func(w *world) {
			back := arrival{provider: "corp", state: w.start(destination), keys: []string{"mine"}}
			c.change(w, &back)
			trip, err := w.Federation.OpenTrip(w.View.Provider(back.provider), back.keys, back.state)
			inprocess.Want(w.t, err, c.want)
			equal(w, "it has its destination", trip.Destination == destination, c.want == nil)
		})
	}
}

func TestATrip(t *testing.T) {
	t.Parallel()
	promise(t, "comes back with the nonce and the verifier that it left with", func(w *world) {
		seen := w.addSpy()
		back, err := w.Federation.OpenTrip(w.provider(), []string{"mine"}, w.start(destination))
		w.Must(err)
		callback := inprocess.Issuer + "/login/upstream/corp/callback"
		equal(w, "the trip", seen.trip, connector.Trip{Callback: callback, Nonce: back.Nonce, Verifier: back.Verifier, MaxAge: time.Minute})
		equal(w, "the callback", back.Callback, callback)
	})
	promise(t, "shares neither with another", func(w *world) {
		seen := w.addSpy()
		w.start(destination)
		first := seen.trip
		w.start(destination)
		equal(w, "the same nonce", seen.trip.Nonce == first.Nonce, false)
		equal(w, "the same verifier", seen.trip.Verifier == first.Verifier, false)
	})
	promise(t, "drops a destination that a provider might not carry", func(w *world) {
		long := destination
		for len(long) < 3000 {
			long += rand.Text()
		}
		back, err := w.Federation.OpenTrip(w.provider(), []string{"mine"}, w.start(long))
		w.Must(err)
		equal(w, "the destination", back.Destination, string(site.TooLong))
	})
	promise(t, "does not start without the server secret", func(w *world) {
		w.deleteServerSecret()
		_, err := w.Federation.Start(w.t.Context(), w.provider(), "mine", destination, -1)
		inprocess.Want(w.t, err, token.ErrNoServerSecret)
	})
}
