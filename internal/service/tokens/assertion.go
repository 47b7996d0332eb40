package tokens

import (
	"fmt"
	"time"

	"github.com/maypok86/otter/v2"

	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/token"
)

const (
	life = 5 * time.Minute
	// maxCacheBytes holds about 25,000 usual assertions.
	maxCacheBytes = 32 << 20
	entryOverhead = 256
)

// Assertions signs the JWTs that tell an app who is calling. A signature costs as much as dozens of decisions, so each
// assertion is used again until it nears its end or would no longer be true. It is safe for concurrent use.
type Assertions struct {
	issuer string
	keys   func() *keyring.Set
	now    func() time.Time
	cache  cache.Cache[holder, *assertion]
}

// holder says who may share an assertion: all of a subject's requests under one policy, after the same kind of login.
type holder struct {
	audience, subject string
	methods           identity.Methods
	// notAfter is the end of the caller's credential in Unix time, if that cuts the assertion short, and otherwise zero.
	notAfter int64
}

type assertion struct {
	jwt string
	// err is kept too, so that a caller whose assertion is too large does not cost a signature on each request.
	err               error
	identity          *identity.Identity
	keyID             string
	signedAt, renewAt time.Time
}

// NewAssertions takes a function that returns today's signing keys.
func NewAssertions(issuer string, keys func() *keyring.Set, now func() time.Time) *Assertions {
	return &Assertions{issuer: issuer, keys: keys, now: now, cache: otter.Must(&otter.Options[holder, *assertion]{
		MaximumWeight:    maxCacheBytes,
		Weigher:          func(_ holder, a *assertion) uint32 { return uint32(len(a.jwt) + entryOverhead) },
		ExpiryCalculator: otter.ExpiryWriting[holder, *assertion](life),
	})}
}

// For returns an assertion about a caller. It outlives neither its key nor the caller's login.
func (s *Assertions) For(audience string, caller *identity.Caller) (string, error) {
	key, maxLife := s.keys().Signer(audience)
	if key == nil {
		return "", fmt.Errorf("no SigningKey is ready to sign assertions for the audience %s", audience)
	}
	now := s.now()
	span := min(life, maxLife)
	// Renewal comes a fifth early, so that an app never gets an assertion in its last moments.
	renewAt := now.Add(span - span/5).Truncate(time.Second)
	expiry := now.Add(span)
	who := holder{audience: audience, subject: caller.Subject, methods: caller.Login.Methods}
	if !caller.NotAfter.IsZero() && caller.NotAfter.Before(expiry) {
		expiry = caller.NotAfter
		renewAt = caller.NotAfter
		who.notAfter = caller.NotAfter.Unix()
	}
	isCurrent := func(a *assertion) bool {
		return a != nil && a.keyID == key.ID && now.Before(a.renewAt) &&
			a.signedAt.Sub(now) < time.Second && a.identity.Equal(caller.Identity)
	}
	if known, _ := s.cache.GetIfPresent(who); isCurrent(known) {
		return known.jwt, known.err
	}

	// Compute holds back the caller's other requests, so that a page with many parts causes one signature.
	current, _ := s.cache.Compute(who, func(known *assertion, _ bool) (*assertion, otter.ComputeOp) {
		if isCurrent(known) {
			return known, otter.CancelOp
		}
		jwt, err := token.SignAssertion(key, s.issuer, audience, *caller, now, expiry)
		return &assertion{jwt: jwt, err: err, identity: caller.Identity, keyID: key.ID, signedAt: now, renewAt: renewAt}, otter.WriteOp
	})
	return current.jwt, current.err
}
