package federation

import (
	"bytes"
	"compress/flate"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"net/url"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
)

const (
	// TripLifetime is how long someone has to log in at the provider.
	TripLifetime = 15 * time.Minute
	// maxStateBytes is what providers can be relied on to carry.
	maxStateBytes = 2048
)

// ErrStaleTrip means that the state is wrong or old, or belongs to another browser.
var ErrStaleTrip = errors.New("that login took too long, or began in another browser; log in again")

// Trip is a browser's visit to a provider, as it comes back.
type Trip struct {
	connector.Trip
	// Destination is the login's parameter rd.
	Destination string
}

// tripState is what the parameter state carries to a provider and back, encrypted. Starting a login stores nothing.
type tripState struct {
	Nonce       string `json:"n"`
	Verifier    string `json:"v"`
	Expiry      int64  `json:"e"`
	Destination string `json:"d"`
}

// tripPurpose binds a state to its provider and to a random cookie of its browser. So nobody can finish a login
// in another person's browser, or at another provider's callback.
func tripPurpose(provider *identityprovider.Provider, browserKey string) string {
	return "trip " + provider.UID + " " + browserKey
}

// packers are kept because each takes a megabyte, and anybody can start a login.
var packers = sync.Pool{New: func() any {
	packer, _ := flate.NewWriter(nil, flate.BestSpeed) // the level is valid
	return packer
}}

func (t tripState) seal(secret *token.ServerSecret, purpose string) string {
	var packed bytes.Buffer
	packer := packers.Get().(*flate.Writer)
	defer packers.Put(packer)
	packer.Reset(&packed)
	// Writing to memory cannot fail.
	_ = json.NewEncoder(packer).Encode(t)
	_ = packer.Close()
	return secret.Encrypt(purpose, packed.Bytes())
}

func (s *Service) tripFor(provider *identityprovider.Provider, state tripState, maxAge time.Duration) connector.Trip {
	callback := s.config.Site.URL(site.CallbackPath(provider.Name))
	return connector.Trip{Callback: callback, Nonce: state.Nonce, Verifier: state.Verifier, MaxAge: maxAge}
}

// Start returns the address of the provider's login page. The provider must not be a directory.
// maxAge is how old a login there may be, and negative if any will do.
func (s *Service) Start(
	ctx context.Context, provider *identityprovider.Provider, browserKey, destination string, maxAge time.Duration,
) (string, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return "", token.ErrNoServerSecret
	}
	trip := tripState{
		Nonce:       rand.Text(),
		Verifier:    oauth2.GenerateVerifier(),
		Expiry:      s.now().Add(TripLifetime).Unix(),
		Destination: destination,
	}
	state := trip.seal(secret, tripPurpose(provider, browserKey))
	if len(state) > maxStateBytes {
		trip.Destination = string(site.TooLong)
		state = trip.seal(secret, tripPurpose(provider, browserKey))
	}
	to, err := s.lineTo(provider)
	if err != nil {
		return "", err
	}
	return to.Connector.(connector.Redirector).LoginURL(ctx, s.tripFor(provider, trip, maxAge), state)
}

// OpenTrip reads the state that a browser with one of those keys has brought back.
func (s *Service) OpenTrip(provider *identityprovider.Provider, browserKeys []string, state string) (Trip, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return Trip{}, token.ErrNoServerSecret
	}
	for _, key := range browserKeys {
		packed, ours := secret.Decrypt(tripPurpose(provider, key), state)
		if !ours {
			continue
		}
		plain, _ := io.ReadAll(flate.NewReader(bytes.NewReader(packed))) // we packed it ourselves
		var opened tripState
		err := json.Unmarshal(plain, &opened)
		if err == nil && s.now().Unix() < opened.Expiry {
			return Trip{Trip: s.tripFor(provider, opened, -1), Destination: opened.Destination}, nil
		}
	}
	return Trip{}, ErrStaleTrip
}

// Redeem implements login.Providers.
func (s *Service) Redeem(
	ctx context.Context, provider *identityprovider.Provider, trip connector.Trip, query url.Values,
) (connector.Answer, error) {
	answer, err := ask(ctx, s, provider, func(ctx context.Context, to connector.Redirector) (connector.Answer, error) {
		return to.Finish(ctx, trip, query)
	})
	if errors.Is(err, connector.ErrRefused) {
		s.config.Log.Info("a login through an IdentityProvider was refused", "error", err)
		return connector.Answer{}, &login.Refusal{Reason: "upstream_refused", Text: provider.DisplayName + " did not log you in; try again"}
	}
	return answer, err
}
