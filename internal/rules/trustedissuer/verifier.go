// Package trustedissuer holds the rules for a TrustedIssuer: whether its spec is valid, whether a JWT is its own,
// and which roles that gets.
package trustedissuer

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/pki"
	"keyturn.dev/keyturn/internal/rules/site"
)

// Verifier is a valid TrustedIssuer with its defaults applied. It never changes.
type Verifier struct {
	Name, URL, CABundle string
	// Keys is nil if they come by discovery.
	Keys *Keys

	audiences []string
	bindings  []binding
}

type binding struct {
	// id stays the same for as long as the binding matches the same tokens. An exchanged token names its bindings by it.
	id           string
	requirements []claims.Requirement
	roles        []string
}

// Compile checks a TrustedIssuer, and reports the first thing to fix. ownIssuer is Keyturn's issuer URL, if that is known.
func Compile(stored *v1alpha1.TrustedIssuer, ownIssuer string) (*Verifier, error) {
	spec := stored.Spec
	v := &Verifier{Name: stored.Name, URL: spec.Issuer, CABundle: spec.CABundle, audiences: spec.Audiences}
	if len(v.audiences) == 0 {
		v.audiences = []string{ownIssuer}
	}
	switch {
	case stored.Unreadable.SpecError() != nil:
		return nil, stored.Unreadable.SpecError()
	case sameIssuer(spec.Issuer, ownIssuer):
		return nil, errors.New("spec.issuer is Keyturn's own, whose tokens need no TrustedIssuer and must not be traded for more")
	case spec.JWKS != "" && spec.CABundle != "":
		return nil, errors.New("with spec.jwks nothing is fetched; remove spec.caBundle")
	case spec.JWKS != "":
		keys, err := ParseKeys([]byte(spec.JWKS))
		if err != nil {
			return nil, fmt.Errorf("spec.jwks: %w", err)
		}
		v.Keys = keys
	default:
		if err := site.CheckRemote(spec.Issuer); err != nil {
			return nil, fmt.Errorf("spec.issuer: %w; or put its keys into spec.jwks", err)
		}
		if _, err := pki.ParseCABundle(spec.CABundle); err != nil {
			return nil, fmt.Errorf("spec.caBundle: %w", err)
		}
	}
	for i, given := range spec.Bindings {
		requirements, err := claims.CompileExact(given.Claims)
		if err = cmp.Or(err, checkBinding(spec.Issuer, requirements), checkLastApplied(stored, i)); err != nil {
			return nil, fmt.Errorf("spec.bindings[%d].%w", i, err)
		}
		sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", stored.UID, spec.Issuer, requirements))
		id := base64.RawURLEncoding.EncodeToString(sum[:12])
		v.bindings = append(v.bindings, binding{id: id, requirements: requirements, roles: given.Roles})
	}
	return v, nil
}

func sameIssuer(a, b string) bool {
	return strings.EqualFold(strings.TrimRight(a, "/"), strings.TrimRight(b, "/"))
}

func checkLastApplied(stored *v1alpha1.TrustedIssuer, index int) error {
	var applied struct {
		Spec struct{ Bindings []struct{ Claims claims.Set } }
	}
	_ = json.Unmarshal([]byte(stored.Annotations[corev1.LastAppliedConfigAnnotation]), &applied) // then no kubectl wrote it
	if index >= len(applied.Spec.Bindings) {
		return nil
	}
	isStored := func(name string) bool { return stored.Spec.Bindings[index].Claims[name] != nil }
	if blank := claims.FindBlank(applied.Spec.Bindings[index].Claims, isStored); blank != "" {
		return fmt.Errorf("claims: %q is empty in the manifest that was last applied; fill it in or remove it, and apply again", blank)
	}
	return nil
}

// RoleNames lists every role that a spec can give.
func RoleNames(spec *v1alpha1.TrustedIssuerSpec) (names []string) {
	for _, binding := range spec.Bindings {
		names = append(names, binding.Roles...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// RolesOf takes a Token's Bindings, and lists the roles of those that still exist. It reports false if none does.
func (v *Verifier) RolesOf(bindings string) (roles []string, found bool) {
	for id := range strings.SplitSeq(bindings, ".") {
		for _, binding := range v.bindings {
			if binding.id == id {
				roles = append(roles, binding.roles...)
				found = true
			}
		}
	}
	return roles, found
}
