package authn_test

import (
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	authenticationv1 "k8s.io/api/authentication/v1"

	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/test/inprocess"
)

// pods stands in for the API server's ServiceAccount tokens.
type pods struct {
	w   *world
	key *keyring.Key
	// owners has the user name behind each token that the API server vouches for.
	owners sync.Map
}

func (w *world) newPods() *pods {
	p := &pods{w: w, key: w.newKey()}
	w.Cluster.AnswerTokenReviews(func(asked authenticationv1.TokenReviewSpec) (status authenticationv1.TokenReviewStatus) {
		if owner, isKnown := p.owners.Load(asked.Token); isKnown && slices.Equal(asked.Audiences, []string{issuer}) {
			status.Authenticated = true
			status.User.Username = owner.(string)
			status.Audiences = asked.Audiences
		}
		return status
	})
	return p
}

// junk looks like a token of importer for an hour, and the API server does not know it.
func (p *pods) junk(changes jwt.MapClaims) string {
	claims := jwt.MapClaims{"iss": inprocess.APIAudience, "sub": importer, "aud": issuer, "exp": after(time.Hour).Unix()}
	claims["jti"] = rand.Text()
	maps.Copy(claims, withUID("the real one"))
	return p.w.sign(p.key, claims, changes)
}

func withUID(uid string) jwt.MapClaims {
	return jwt.MapClaims{"kubernetes.io": jwt.MapClaims{"serviceaccount": jwt.MapClaims{"uid": uid}}}
}

// token is one that the API server vouches for, whatever the changes.
func (p *pods) token(changes jwt.MapClaims) string {
	raw := p.junk(changes)
	p.owners.Store(raw, p.w.claimsOf(raw)["sub"])
	return raw
}

func (w *world) pod(raw string) error { return errOf(w.auth.ServiceAccount(w.ctx, raw, nil)) }

func TestAServiceAccountsToken(t *testing.T) {
	w := newWorld(t)
	p := w.newPods()
	others := p.junk(nil)
	p.owners.Store(others, "system:serviceaccount:jobs:other")
	for name, c := range map[string]struct {
		raw     string
		want    error
		reviews int32
	}{
		"passes if the API server says so":      {p.token(nil), nil, 1},
		"is refused if the API server does not": {p.junk(nil), errRefused, 1},
		"must be its own subject's":             {others, errRefused, 1},
		"may have other audiences too":          {p.token(jwt.MapClaims{"aud": []string{"vault", issuer}}), nil, 1},
		"must be addressed to us":               {p.token(jwt.MapClaims{"aud": "billing"}), errRefused, 0},
		"must not be for the API server too":    {p.token(jwt.MapClaims{"aud": []string{issuer, inprocess.APIAudience}}), errRefused, 0},
		"must not be one of ours":               {p.token(jwt.MapClaims{"iss": issuer}), errRefused, 0},
		"must have an expiry":                   {p.token(jwt.MapClaims{"exp": nil}), errRefused, 0},
		"must not have expired":                 {p.token(jwt.MapClaims{"exp": inprocess.Start.Unix()}), errRefused, 0},
		"must be of an account with a role":     {p.token(jwt.MapClaims{"sub": "system:serviceaccount:jobs:other"}), errRefused, 0},
		"must be within the size limit":         {p.token(jwt.MapClaims{"pad": strings.Repeat("x", token.MaxBytes)}), errRefused, 0},
		"must be well formed":                   {p.token(jwt.MapClaims{"nbf": "soon"}), errRefused, 0},
	} {
		t.Run(name, func(t *testing.T) {
			reviews := countRequests(w.Replica, "TokenReview")
			inprocess.Want(t, w.pod(c.raw), c.want)
			inprocess.Want(t, w.pod(c.raw), c.want)
			if reviews.Load() != c.reviews {
				t.Errorf("there were %d reviews", reviews.Load())
			}
		})
	}
}

func TestAServiceAccountsTokenThatHasPassed(t *testing.T) {
	for name, check := range map[string]func(*world, *pods, string){
		"is reviewed again after ten seconds": func(w *world, p *pods, raw string) {
			p.owners.Delete(raw)
			w.Clock.Step(10*time.Second - time.Millisecond)
			w.want(w.pod(raw), nil)
			w.Clock.Step(time.Millisecond)
			w.want(w.pod(raw), errRefused)
			w.want(w.pod(raw), errRefused)
		},
		"stays refused for ten seconds": func(w *world, p *pods, raw string) {
			p.owners.Delete(raw)
			w.Clock.Step(10 * time.Second)
			w.want(w.pod(raw), errRefused)
			p.owners.Store(raw, importer)
			w.Clock.Step(10*time.Second - time.Millisecond)
			w.want(w.pod(raw), errRefused)
			w.Clock.Step(time.Millisecond)
			w.want(w.pod(raw), nil)
		},
		"does not outlast its review in an outage": func(w *world, _ *pods, raw string) {
			failRequests(w.Replica, "TokenReview")
			w.Clock.Step(10 * time.Second)
			w.want(w.pod(raw), errDown)
			w.want(errOf(w.auth.Exchangeable(w.ctx, raw)), errDown)
			w.Link.Intercept(nil)
			w.want(w.pod(raw), nil)
		},
		"ends at its expiry, however recent the review": func(w *world, _ *pods, raw string) {
			w.Clock.Step(time.Hour - time.Second)
			if caller := w.passed(w.auth.ServiceAccount(w.ctx, raw, nil)); !caller.NotAfter.Equal(after(time.Hour).Time) {
				w.Errorf("the caller is good until %v", caller.NotAfter)
			}
			w.Clock.Step(time.Second)
			w.want(w.pod(raw), errRefused)
		},
		"ends with its last role, and so does what it was exchanged for": func(w *world, _ *pods, raw string) {
			exchanged := w.exchange(raw)
			w.want(w.bearer(exchanged), nil)
			w.Delete(w.staff)
			w.want(w.pod(raw), errRefused)
			w.want(w.bearer(exchanged), errRefused)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			p := w.newPods()
			raw := p.token(nil)
			w.want(w.pod(raw), nil)
			check(w, p, raw)
		})
	}
}

func TestAFloodOfJunkTokens(t *testing.T) {
	for name, c := range map[string]struct {
		uid  string
		next func(p *pods, first string) string
	}{
		"from a stranger does not starve a pod's next token": {"a guess", func(p *pods, _ string) string { return p.token(nil) }},
		"with the real UID does not starve a running pod":    {"the real one", func(_ *pods, first string) string { return first }},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			p := w.newPods()
			first := p.token(nil)
			w.want(w.pod(first), nil)
			w.Clock.Step(10 * time.Second)
			next := c.next(p, first)
			err := errRefused
			for sent := 0; sent < 2000 && errors.Is(err, errRefused); sent++ {
				err = w.pod(p.junk(withUID(c.uid)))
			}
			inprocess.WantOutage(t, err)
			reviews := countRequests(w.Replica, "TokenReview")
			w.want(w.pod(next), nil)
			w.wantRequests(reviews, 1)
		})
	}
}
