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

// Trip is what the parameter state carries to a provider and back, encrypted. Starting a login stores nothing.
type Trip struct {
	Nonce    string `json:"n"`
	Verifier string `json:"v"`
	Expiry   int64  `json:"e"`
	// Destination is the login's parameter rd.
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

func (t Trip) seal(secret *token.ServerSecret, purpose string) string {
	var packed bytes.Buffer
	packer := packers.Get().(*flate.Writer)
	defer packers.Put(packer)
	packer.Reset(&packed)
	// Writing to memory cannot fail.
	_ = json.NewEncoder(packer).Encode(t)
	_ = packer.Close()
	return secret.Encrypt(purpose, packed.Bytes())
}

func (s *Service) tripFor(provider *identityprovider.Provider, trip Trip, maxAge time.Duration) connector.Trip {
	return connector.Trip{Callback: s.config.Site.URL(site.CallbackPath(provider.Name)), Nonce: trip.Nonce, Verifier: trip.Verifier, MaxAge: maxAge}
}

// Start returns the address of the provider's login page. The provider must not be a directory.
// maxAge is how old a login there may be, and negative if any will do.
func (s *Service) Start(ctx context.Context, provider *identityprovider.Provider, browserKey, destination string, maxAge time.Duration) (string, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return "", token.ErrNoServerSecret
	}
	trip := Trip{Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), Expiry: s.config.Now().Add(TripLifetime).Unix(), Destination: destination}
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
func (s *Service) OpenTrip(provider *identityprovider.Provider, browserKeys []string, state string) (trip Trip, err error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return Trip{}, token.ErrNoServerSecret
	}
	for _, key := range browserKeys {
		if packed, ours := secret.Decrypt(tripPurpose(provider, key), state); ours {
			plain, _ := io.ReadAll(flate.NewReader(bytes.NewReader(packed))) // we packed it ourselves
			if json.Unmarshal(plain, &trip) == nil && s.config.Now().Unix() < trip.Expiry {
				return trip, nil
			}
		}
	}
	return Trip{}, ErrStaleTrip
}

// Finish redeems the provider's code. It ends as Authenticator.Password does, and a refusal is a *Refusal.
func (s *Service) Finish(ctx context.Context, provider *identityprovider.Provider, trip Trip, query url.Values, attempt login.Attempt) (login.Proof, error) {
	answer, err := ask(ctx, s, provider, func(ctx context.Context, to connector.Redirector) (connector.Answer, error) {
		return to.Finish(ctx, s.tripFor(provider, trip, -1), query)
	})
	if errors.Is(err, connector.ErrRefused) {
		s.config.Log.Info("a login through an IdentityProvider was refused", "error", err)
		return login.Proof{}, s.refuse(ctx, provider, attempt, &Refusal{"upstream_refused", provider.DisplayName + " did not log you in; try again"})
	}
	if err != nil {
		return login.Proof{}, err
	}
	return s.logIn(ctx, provider, answer, attempt)
}
