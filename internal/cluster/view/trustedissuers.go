package view

import (
	"sync/atomic"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/trustedissuer"
)

// TrustedIssuerEntry is one version of a TrustedIssuer.
type TrustedIssuerEntry struct {
	*Remote
	// Verifier is nil if the spec is invalid.
	Verifier *trustedissuer.Verifier
	// Keys holds nil until they have been fetched.
	Keys atomic.Pointer[trustedissuer.Keys]
	// KeyMissed has a value after a token came that none of the keys had signed.
	KeyMissed chan struct{}
}

// NoteMissedKey asks for the keys to be fetched again. It never waits.
func (e *TrustedIssuerEntry) NoteMissedKey() { signal(e.KeyMissed) }

// TrustedIssuer is nil for one that is unknown or invalid.
func (v *View) TrustedIssuer(name string) *TrustedIssuerEntry {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if entry := v.trustedIssuers[name]; entry != nil && entry.Verifier != nil {
		return entry
	}
	return nil
}

// TrustedIssuers lists them by name, valid or not.
func (v *View) TrustedIssuers() []*TrustedIssuerEntry {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return sortedByName(v.trustedIssuers)
}

// TrustedIssuersChanged has a value after each change of that list. It is for one listener.
func (v *View) TrustedIssuersChanged() <-chan struct{} { return v.trustedIssuersChanged }

// CompileTrustedIssuer checks a TrustedIssuer against this install's own issuer too.
func (v *View) CompileTrustedIssuer(stored *v1alpha1.TrustedIssuer) (*trustedissuer.Verifier, error) {
	return trustedissuer.Compile(stored, v.config.Issuer)
}

func (v *View) putTrustedIssuer(stored *v1alpha1.TrustedIssuer) {
	remote := newRemote("TrustedIssuer", &stored.ObjectMeta, Report{Probe: stored.Status.Probe, LastKeys: stored.Status.LastKeys})
	old := v.trustedIssuers[stored.Name]
	if old != nil && old.isSameVersion(remote) {
		old.takeReport(remote)
		return
	}
	entry := &TrustedIssuerEntry{Remote: remote, KeyMissed: make(chan struct{}, 1)}
	entry.Verifier, entry.Problem = v.CompileTrustedIssuer(stored)
	if entry.Problem != nil {
		v.config.Log.Warn("an invalid TrustedIssuer lets no token in", "trustedissuer", stored.Name, "error", entry.Problem)
	} else {
		entry.Keys.Store(firstKeys(entry, old))
	}
	v.trustedIssuers[stored.Name] = entry
	signal(v.trustedIssuersChanged)
}

// firstKeys are those of the spec, or else the last that were fetched from the same issuer. The old entry may be nil.
func firstKeys(entry, old *TrustedIssuerEntry) *trustedissuer.Keys {
	if entry.Verifier.Keys != nil {
		return entry.Verifier.Keys
	}
	oldWasFetching := old != nil && old.UID == entry.UID && old.Verifier != nil && old.Verifier.Keys == nil
	if oldWasFetching && old.Verifier.URL == entry.Verifier.URL && old.Keys.Load() != nil {
		return old.Keys.Load()
	}
	if last := entry.Report().LastKeys; last != nil && last.Issuer == entry.Verifier.URL {
		if keys, err := trustedissuer.ParseKeys([]byte(last.JWKS)); err == nil {
			return keys
		}
	}
	return nil
}

func (v *View) removeTrustedIssuer(name string) {
	delete(v.trustedIssuers, name)
	signal(v.trustedIssuersChanged)
}
