package keyring

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// minPeriod is the shortest rotateEvery and retainFor.
const minPeriod = time.Second

// Spec is a SigningKey's spec with its defaults applied.
type Spec struct {
	Algorithm     v1alpha1.Algorithm
	Audiences     []string
	RotateEvery   time.Duration
	PublishAhead  time.Duration
	RetainFor     time.Duration
	Revoked       []string
	RotateRequest string
	// Protected are the audiences that no HMAC key may serve, beside kubernetes and those of assertions.
	Protected []string
	// Supplied is the key that secretRef points at, for the caller to fill in.
	Supplied *Key
}

// SpecOf reads a SigningKey.
func SpecOf(key *v1alpha1.SigningKey, protected ...string) Spec {
	or := func(value *metav1.Duration, fallback time.Duration) time.Duration {
		if value == nil {
			return fallback
		}
		return value.Duration
	}
	return Spec{
		Algorithm:     cmp.Or(key.Spec.Algorithm, v1alpha1.RS256),
		Audiences:     key.Spec.Audiences,
		RotateEvery:   or(key.Spec.RotateEvery, 720*time.Hour),
		PublishAhead:  or(key.Spec.PublishAhead, 10*time.Minute),
		RetainFor:     or(key.Spec.RetainFor, 24*time.Hour),
		Revoked:       key.Spec.RevokedKeyIDs,
		RotateRequest: key.Annotations[v1alpha1.AnnotationRotate],
		Protected:     protected,
	}
}

// Check reports the first thing to fix.
func (s *Spec) Check() error {
	switch {
	case s.RotateEvery < minPeriod:
		return errors.New("spec.rotateEvery must be at least 1s")
	case s.RetainFor < minPeriod:
		return errors.New("spec.retainFor must be at least 1s, since no token lives longer")
	case s.Algorithm.IsHMAC():
		return s.checkHMAC()
	}
	return nil
}

func (s *Spec) checkHMAC() error {
	if len(s.Audiences) == 0 {
		return errors.New("whoever holds an HMAC key can forge tokens, so list its spec.audiences")
	}
	for _, audience := range s.Audiences {
		isReserved := audience == v1alpha1.AudienceKubernetes || strings.HasPrefix(audience, v1alpha1.AudiencePolicyPrefix)
		if isReserved || slices.Contains(s.Protected, audience) {
			return fmt.Errorf("whoever holds an HMAC key can forge tokens, so remove %q from spec.audiences", audience)
		}
	}
	return nil
}

// admits reports whether a key may stay in use. A retired HMAC key must not come to serve
// the wider audiences that its asymmetric successor was given.
func (s *Spec) admits(key *Key) bool {
	return !slices.Contains(s.Revoked, key.ID) && (!key.Algorithm.IsHMAC() || s.checkHMAC() == nil)
}

// MaxAge is how long a verifier may cache a JWKS that has this SigningKey's keys.
// The cap limits how long a revoked key stays in a cache that honours Cache-Control. Many verifiers ignore that header
// and keep keys for as long as their own setting says.
func (s *Spec) MaxAge() time.Duration { return min(s.PublishAhead/2, 5*time.Minute) }

func (s *Spec) hasExpired(key *Key, now time.Time) bool {
	return key.State == v1alpha1.KeyRetired && !now.Before(s.dropTime(key))
}

// dropTime is when a retired key stops verifying. It adds a margin to retainFor, because a server that hears of a
// rotation a moment late signs with the retired key once more.
func (s *Spec) dropTime(retired *Key) time.Time {
	return retired.Since.Add(s.RetainFor + min(s.RetainFor/10, time.Minute))
}
