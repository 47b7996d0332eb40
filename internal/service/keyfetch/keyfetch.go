// Package keyfetch keeps the keys of each TrustedIssuer current, in the background, so that no decision waits for a call.
package keyfetch

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/trustedissuer"
	"keyturn.dev/keyturn/internal/service/probe"
)

// fetchEvery bounds how long a key still passes after the other system has withdrawn it.
const fetchEvery = time.Minute

// Run fetches until ctx ends. While the other system does not answer, its last good keys stay in use.
func Run(ctx context.Context, v *view.View, s *store.Store, log *slog.Logger, now func() time.Time) {
	probe.Supervise(ctx, v.TrustedIssuersChanged(), v.TrustedIssuers, func(ctx context.Context, entry *view.TrustedIssuerEntry) {
		loop := probe.Loop{
			Remote: entry.Remote,
			Every:  fetchEvery,
			Wake:   entry.KeyMissed,
			Store:  s,
			Log:    log,
			Now:    now,
			Probe:  func(ctx context.Context) (probe.Result, error) { return refresh(ctx, entry) },
		}
		loop.Run(ctx)
	})
}

func refresh(ctx context.Context, entry *view.TrustedIssuerEntry) (probe.Result, error) {
	verifier := entry.Verifier
	if verifier.Keys != nil {
		return probe.Result{Reason: probe.Ready, Message: "Tokens are checked with the keys in spec.jwks."}, nil
	}
	client, err := outbound.NewClient(verifier.URL, verifier.CABundle)
	if err != nil {
		return probe.Result{}, err
	}
	defer client.CloseIdleConnections()
	keys, err := fetch(ctx, client, verifier.URL)
	switch {
	case err != nil && entry.Keys.Load() != nil:
		return probe.Result{
			Reason:  probe.Unreachable,
			Message: "the issuer's keys cannot be fetched, so the last good ones are in use: " + err.Error(),
		}, nil
	case err != nil:
		const advice = "check spec.issuer and spec.caBundle, or put them into spec.jwks"
		return probe.Result{
			Reason:  probe.Unreachable,
			Message: "the issuer's keys cannot be fetched; " + advice + ": " + err.Error(),
		}, nil
	}
	// Unchanged keys keep their pointer, so that the tokens that were checked with them need no new check.
	if last := entry.Keys.Load(); last == nil || last.JSON != keys.JSON {
		entry.Keys.Store(keys)
	}
	return probe.Result{
		Reason:  probe.Ready,
		Message: "The issuer answered, and tokens are checked with its keys.",
		Keys:    &v1alpha1.FetchedKeys{Issuer: verifier.URL, JWKS: keys.JSON},
	}, nil
}

func fetch(ctx context.Context, client *http.Client, issuer string) (*trustedissuer.Keys, error) {
	document, err := outbound.Discover(ctx, client, issuer)
	if err != nil {
		return nil, err
	}
	var text json.RawMessage
	if _, err := outbound.GetJSON(ctx, client, document.JWKS, "", &text); err != nil {
		return nil, err
	}
	keys, err := trustedissuer.ParseKeys(text)
	if err != nil {
		return nil, fmt.Errorf("its jwks_uri: %w", err)
	}
	return keys, nil
}
