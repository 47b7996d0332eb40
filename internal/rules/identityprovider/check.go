package identityprovider

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/go-ldap/ldap/v3"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/validation"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/pki"
	"keyturn.dev/keyturn/internal/rules/site"
)

func (p *Provider) check(stored *v1alpha1.IdentityProvider) error {
	spec := &p.Spec
	kinds := slices.DeleteFunc([]bool{spec.OIDC != nil, spec.GitHub != nil, spec.LDAP != nil}, func(given bool) bool { return !given })
	switch {
	case len(kinds) != 1:
		return errors.New("set exactly one of spec.oidc, spec.github and spec.ldap")
	case strings.ContainsFunc(p.DisplayName, unicode.IsControl):
		return errors.New("spec.displayName must be one line")
	case p.RecheckEvery < time.Second || p.SessionTTL < time.Second:
		return errors.New("spec.recheckEvery and spec.sessionTTL must be at least 1s")
	}
	if err := p.checkAllow(stored.Annotations[corev1.LastAppliedConfigAnnotation]); err != nil {
		return err
	}
	switch {
	case spec.OIDC != nil:
		return checkOIDC(spec.OIDC)
	case spec.GitHub != nil:
		return checkServer("spec.github.url", p.Issuer, "spec.github.caBundle", spec.GitHub.CABundle)
	}
	return p.checkLDAP(spec.LDAP)
}

func (p *Provider) checkAllow(lastApplied string) (err error) {
	allow := p.Spec.Allow
	narrows := allow != nil && (allow.Groups != nil || allow.EmailDomains != nil || allow.Claims != nil)
	switch {
	case allow == nil || (!narrows && !allow.Everyone):
		return errors.New("spec.allow must say who may log in: " +
			"list groups, emailDomains or claims, or set everyone: true to admit anybody who has an account there")
	case narrows && allow.Everyone:
		return errors.New("spec.allow.everyone stands alone; remove it, or the other conditions")
	case (allow.Groups != nil && len(allow.Groups) == 0) || slices.Contains(allow.Groups, ""):
		return errors.New("spec.allow.groups is empty, or has an empty name; fill it in or remove it")
	case (allow.EmailDomains != nil && len(allow.EmailDomains) == 0) || (allow.Claims != nil && len(allow.Claims) == 0):
		return errors.New("spec.allow has an empty emailDomains or claims; fill it in or remove it")
	}
	for i, domain := range allow.EmailDomains {
		if len(validation.IsDNS1123Subdomain(strings.ToLower(domain))) > 0 {
			return fmt.Errorf("spec.allow.emailDomains[%d]: write a bare domain, such as example.test, with no @ and no wildcard", i)
		}
	}
	p.requirements, err = claims.CompileExact(allow.Claims)
	if err != nil {
		return fmt.Errorf("spec.allow.%w", err)
	}
	if blank := findBlank(allow, lastApplied); blank != "" {
		return fmt.Errorf("spec.allow: %s is empty in the manifest that was last applied; fill it in or remove it, and apply again", blank)
	}
	return nil
}

func findBlank(allow *v1alpha1.Allow, lastApplied string) string {
	var applied struct{ Spec struct{ Allow claims.Set } }
	var appliedClaims claims.Set
	// Where either fails, no kubectl wrote that part.
	_ = json.Unmarshal([]byte(lastApplied), &applied)
	_ = json.Unmarshal(applied.Spec.Allow["claims"], &appliedClaims)
	stored := map[string]bool{
		"groups":       allow.Groups != nil,
		"emailDomains": allow.EmailDomains != nil,
		"claims":       allow.Claims != nil,
		"everyone":     true,
	}
	return cmp.Or(
		claims.FindBlank(applied.Spec.Allow, func(name string) bool { return stored[name] }),
		claims.FindBlank(appliedClaims, func(name string) bool { return allow.Claims[name] != nil }),
	)
}

func checkServer(addressField, address, bundleField, bundle string) error {
	if err := site.CheckRemote(address); err != nil {
		return fmt.Errorf("%s: %w", addressField, err)
	}
	if _, err := pki.ParseCABundle(bundle); err != nil {
		return fmt.Errorf("%s: %w", bundleField, err)
	}
	return nil
}

func checkOIDC(spec *v1alpha1.OIDCUpstream) error {
	for _, anyTenant := range []string{"/common/v2.0", "/organizations/v2.0", "/consumers/v2.0"} {
		if strings.HasSuffix(strings.TrimSuffix(spec.Issuer, "/"), anyTenant) {
			return errors.New("spec.oidc.issuer would admit every Entra tenant; " +
				"use your own tenant's, https://login.microsoftonline.com/TENANT-ID/v2.0")
		}
	}
	return checkServer("spec.oidc.issuer", spec.Issuer, "spec.oidc.caBundle", spec.CABundle)
}

func isBareLDAPURL(text string) bool {
	address, err := url.Parse(text)
	if err != nil || (address.Scheme != "ldap" && address.Scheme != "ldaps") {
		return false
	}
	return address.Hostname() != "" && address.User == nil && strings.Trim(address.RequestURI(), "/") == ""
}

func (p *Provider) checkLDAP(spec *v1alpha1.LDAPUpstream) error {
	switch {
	case !isBareLDAPURL(spec.URL):
		return errors.New("spec.ldap.url must be ldaps://HOST or ldap://HOST, perhaps with a port, and nothing more")
	case (spec.BindDN == "") != (spec.BindPasswordRef == nil):
		return errors.New("set both spec.ldap.bindDN and spec.ldap.bindPasswordRef, or neither")
	case p.Spec.LinkByVerifiedEmail:
		return errors.New("an address from LDAP never links, since people can often edit their own; " +
			"remove spec.linkByVerifiedEmail, and use a User's spec.identities")
	case p.UsesGroups() && spec.GroupBase == "":
		return errors.New("set spec.ldap.groupBase, so that the groups in spec.allow and spec.roleMappings can be found")
	}
	if base, err := ldap.ParseDN(spec.UserBase); err != nil || len(base.RDNs) == 0 {
		return errors.New("spec.ldap.userBase must be a DN, such as ou=people,dc=example,dc=test")
	}
	if _, err := ldap.ParseDN(spec.GroupBase); err != nil {
		return errors.New("spec.ldap.groupBase must be a DN, such as ou=groups,dc=example,dc=test")
	}
	for _, filter := range []string{NameFilter(spec, "name"), AnyNameFilter(spec)} {
		if _, err := ldap.CompileFilter(filter); err != nil || otherPlaceholder.MatchString(filter) {
			return errors.New("spec.ldap.userFilter must be an LDAP filter that compares attributes with {username}, " +
				"such as (&(objectClass=person)(uid={username}))")
		}
	}
	if _, err := pki.ParseCABundle(spec.CABundle); err != nil {
		return fmt.Errorf("spec.ldap.caBundle: %w", err)
	}
	return nil
}
