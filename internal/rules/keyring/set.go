package keyring

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Member is one SigningKey with its Ring.
type Member struct {
	Name string
	Spec Spec
	Ring Ring
}

// Set is every usable key of an install at one moment. It never changes.
type Set struct {
	members  []*Member
	listing  map[string][]*Member // the members that list an audience
	catchAll []*Member
	jwks     []byte
	maxAge   time.Duration
}

// OldestFirst is the order in which NewSet wants its members.
func OldestFirst(a, b *v1alpha1.SigningKey) int {
	return cmp.Or(a.CreationTimestamp.Compare(b.CreationTimestamp.Time), cmp.Compare(a.Name, b.Name))
}

// NewSet takes the members oldest first, since the oldest signs where several serve one audience.
// It leaves out revoked keys without waiting for the controller, and HMAC keys that serve a protected audience.
func NewSet(members []Member) *Set {
	set := &Set{listing: map[string][]*Member{}}
	published := jose.JSONWebKeySet{Keys: []jose.JSONWebKey{}}
	for _, member := range members {
		// A key that was just revoked keeps its audiences: another SigningKey must not stand in for it.
		member.Ring.Keys = slices.Clone(member.Ring.Keys)
		isAsymmetric := func(key Key) bool { return !key.Algorithm.IsHMAC() }
		isForbiddenHMAC := member.Spec.Algorithm.IsHMAC() && member.Spec.checkHMAC() != nil
		if isForbiddenHMAC && !slices.ContainsFunc(member.Ring.Keys, isAsymmetric) {
			continue
		}
		member.Ring.Keys = slices.DeleteFunc(member.Ring.Keys, func(key Key) bool { return !member.Spec.admits(&key) })
		set.add(&member)
		for _, key := range member.Ring.Keys {
			if !key.Algorithm.IsHMAC() && len(published.Key(key.ID)) == 0 {
				published.Keys = append(published.Keys, jose.JSONWebKey{
					Key: key.private.Public(), KeyID: key.ID, Algorithm: string(key.Algorithm), Use: "sig",
				})
			}
		}
	}
	if len(published.Keys) == 0 {
		set.maxAge = 0 // a first key signs at once, so nobody may cache its absence
	}
	set.jwks, _ = json.Marshal(published) // fails only for key types that checkFit refuses
	return set
}

func (s *Set) add(member *Member) {
	if len(s.members) == 0 || member.Spec.MaxAge() < s.maxAge {
		s.maxAge = member.Spec.MaxAge()
	}
	s.members = append(s.members, member)
	if len(member.Spec.Audiences) == 0 {
		s.catchAll = append(s.catchAll, member)
	}
	for _, audience := range member.Spec.Audiences {
		s.listing[audience] = append(s.listing[audience], member)
	}
}

func (s *Set) serving(audience string) []*Member {
	if members, listed := s.listing[audience]; listed {
		return members
	}
	return s.catchAll
}

// Signer returns the key that signs for an audience, or nil, and the longest life that its tokens may have.
func (s *Set) Signer(audience string) (*Key, time.Duration) {
	return signerAmong(s.serving(audience), true)
}

// AsymmetricSigner is Signer for a token that no app may be able to forge. Where HMAC keys serve the audience,
// it takes a key that serves all others.
func (s *Set) AsymmetricSigner(audience string) (*Key, time.Duration) {
	return signerAmong(s.servingAsymmetric(audience), false)
}

func (s *Set) servingAsymmetric(audience string) []*Member {
	members := s.serving(audience)
	if key, _ := signerAmong(members, true); key != nil && key.Algorithm.IsHMAC() {
		return slices.Concat(members, s.catchAll)
	}
	return members
}

func signerAmong(members []*Member, allowHMAC bool) (*Key, time.Duration) {
	for _, member := range members {
		if key := member.Ring.Active(); key != nil && (allowHMAC || !key.Algorithm.IsHMAC()) {
			return key, member.Spec.RetainFor
		}
	}
	return nil, 0
}

// Verifier returns the key with that ID and algorithm, or nil if there is none for the audience.
func (s *Set) Verifier(id string, algorithm v1alpha1.Algorithm, audience string) *Key {
	return verifierAmong(s.serving(audience), id, algorithm)
}

// AsymmetricVerifier is Verifier for what AsymmetricSigner's keys sign.
func (s *Set) AsymmetricVerifier(id string, algorithm v1alpha1.Algorithm, audience string) *Key {
	if algorithm.IsHMAC() {
		return nil
	}
	return verifierAmong(s.servingAsymmetric(audience), id, algorithm)
}

func verifierAmong(members []*Member, id string, algorithm v1alpha1.Algorithm) *Key {
	for _, member := range members {
		// The newest keys sign most of the tokens.
		for i := len(member.Ring.Keys) - 1; i >= 0; i-- {
			if key := &member.Ring.Keys[i]; key.ID == id && key.Algorithm == algorithm {
				return key
			}
		}
	}
	return nil
}

// JWKS returns the public keys as JSON, and how long they may be cached.
func (s *Set) JWKS() ([]byte, time.Duration) { return s.jwks, s.maxAge }

// Members lists the SigningKeys in use.
func (s *Set) Members() []*Member { return s.members }
