package identityprovider

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
)

const (
	oidc      = "oidc: {issuer: 'https://id.example.test', clientID: keyturn}, "
	directory = "ldap: {url: 'ldaps://ldap.example.test', userBase: 'dc=test', groupBase: 'dc=test'}, "
	everyone  = "allow: {everyone: true}"
)

func parse(t *testing.T, spec string) *v1alpha1.IdentityProvider {
	t.Helper()
	stored := &v1alpha1.IdentityProvider{}
	if err := yaml.UnmarshalStrict([]byte("{"+spec+"}"), &stored.Spec); err != nil {
		t.Fatal(err)
	}
	return stored
}

func compile(t *testing.T, spec string) *Provider {
	t.Helper()
	provider, err := Compile(parse(t, spec))
	if err != nil {
		t.Fatal(err)
	}
	return provider
}

func TestAnInvalidSpecSaysWhatToFix(t *testing.T) {
	for spec, want := range map[string]string{
		everyone:                          "exactly one",
		oidc + directory + everyone:       "exactly one",
		oidc:                              "who may log in",
		oidc + "allow: {}":                "who may log in",
		oidc + "allow: {everyone: false}": "who may log in",
		oidc + "allow: {everyone: true, groups: [a]}":                                                  "stands alone",
		oidc + "allow: {groups: [], emailDomains: [example.test]}":                                     "groups is empty",
		oidc + "allow: {groups: ['']}":                                                                 "empty name",
		oidc + "allow: {claims: {}}":                                                                   "empty emailDomains or claims",
		oidc + "allow: {claims: {hd: []}}":                                                             "one or more",
		oidc + "allow: {claims: {hd: ['*.test']}}":                                                     "wildcards",
		oidc + "allow: {emailDomains: ['@example.test']}":                                              "bare domain",
		oidc + "recheckEvery: 0s, " + everyone:                                                         "at least 1s",
		"oidc: {issuer: 'http://id.example.test'}, " + everyone:                                        "https",
		"oidc: {issuer: 'https://login.microsoftonline.com/common/v2.0'}, " + everyone:                 "every Entra tenant",
		"oidc: {issuer: 'https://id.example.test', caBundle: junk}, " + everyone:                       "caBundle",
		"github: {url: 'github.example.test'}, " + everyone:                                            "spec.github.url",
		directory + "linkByVerifiedEmail: true, " + everyone:                                           "never links",
		"ldap: {url: 'ldap.example.test:636', userBase: 'dc=test'}, " + everyone:                       "ldaps://HOST",
		"ldap: {url: 'ldaps://h', userBase: people}, " + everyone:                                      "must be a DN",
		"ldap: {url: 'ldaps://h', userBase: 'dc=test'}, allow: {groups: [a]}":                          "groupBase",
		"ldap: {url: 'ldaps://h', userBase: 'dc=test', bindDN: 'cn=a'}, " + everyone:                   "or neither",
		"ldap: {url: 'ldaps://h', userBase: 'dc=test', userFilter: '(uid={usrname})'}, " + everyone:    "userFilter",
		"ldap: {url: 'ldaps://h', userBase: 'dc=test', userFilter: '(&(uid={username})'}, " + everyone: "userFilter",
	} {
		if _, err := Compile(parse(t, spec)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
}

func TestAConditionThatKubectlDroppedMakesTheSpecInvalid(t *testing.T) {
	stored := parse(t, oidc+"allow: {emailDomains: [example.test]}")
	stored.Annotations = map[string]string{
		corev1.LastAppliedConfigAnnotation: `{"spec":{"allow":{"emailDomains":["example.test"],"groups":null}}}`,
	}
	if _, err := Compile(stored); err == nil || !strings.Contains(err.Error(), "groups is empty") {
		t.Errorf("got %v", err)
	}
}

func TestAllThatAllowGivesMustHold(t *testing.T) {
	provider := compile(t, oidc+"allow: {groups: [staff, guests], emailDomains: [Works.test], claims: {level: [2, 3]}}")
	for name, c := range map[string]struct {
		change func(*Person)
		want   error
	}{
		"as it is":             {func(*Person) {}, nil},
		"a claim in a list":    {func(p *Person) { p.Claims["level"] = []byte(`[1,"3"]`) }, nil},
		"no such claim":        {func(p *Person) { p.Claims = nil }, ErrNotAllowed},
		"another case":         {func(p *Person) { p.Groups = []string{"Staff"} }, ErrNotAllowed},
		"unverified":           {func(p *Person) { p.EmailVerified = false }, ErrNotAllowed},
		"a subdomain":          {func(p *Person) { p.Email = "a@evil.works.test" }, ErrNotAllowed},
		"a second at sign":     {func(p *Person) { p.Email = "a@works.test@evil.test" }, ErrNotAllowed},
		"no at sign":           {func(p *Person) { p.Email = "works.test" }, ErrNotAllowed},
		"the Kelvin sign":      {func(p *Person) { p.Email = "a@wor\u212as.test" }, ErrNotAllowed},
		"a part of the groups": {func(p *Person) { p.GroupsIncomplete = true }, ErrGroupsIncomplete},
	} {
		person := Person{
			Email:         "a@works.TEST",
			EmailVerified: true,
			Groups:        []string{"staff"},
			Claims:        map[string]json.RawMessage{"level": []byte("2")},
		}
		c.change(&person)
		if !errors.Is(provider.Admit(person), c.want) {
			t.Errorf("%s: got %v, want %v", name, provider.Admit(person), c.want)
		}
	}
	if err := compile(t, oidc+everyone).Admit(Person{GroupsIncomplete: true}); err != nil {
		t.Errorf("where groups decide nothing: %v", err)
	}
}

func TestAUserGetsOnlyNamesThatAreFree(t *testing.T) {
	for _, c := range []struct {
		person Person
		want   v1alpha1.UserSpec
	}{
		{Person{Username: " ada ", DisplayName: "Ada\r\nL"}, v1alpha1.UserSpec{Username: "ada", DisplayName: "AdaL"}},
		{Person{Username: "TAKEN"}, v1alpha1.UserSpec{}},
		{Person{Username: "system:admin"}, v1alpha1.UserSpec{}},
		{Person{Email: "a@example.test", EmailVerified: true}, v1alpha1.UserSpec{Username: "a@example.test", Email: "a@example.test"}},
		{Person{Email: "a@example.test"}, v1alpha1.UserSpec{Email: "a@example.test", EmailUnverified: true}},
		{Person{Email: "taken@example.test", EmailVerified: true}, v1alpha1.UserSpec{Email: "taken@example.test", EmailUnverified: true}},
		{Person{Username: "ceo@example.test", Email: "not an address", EmailVerified: true}, v1alpha1.UserSpec{Username: "ceo"}},
	} {
		var got v1alpha1.UserSpec
		CopyNames(&got, c.person, func(folded string) bool { return strings.HasPrefix(folded, "taken") })
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%+v: got %+v, want %+v", c.person, got, c.want)
		}
	}
}

func TestARecheckIsDueBeforeItsTimeIsUp(t *testing.T) {
	provider, now := compile(t, oidc+everyone), time.Unix(1_800_000_000, 0)
	provider.Generation = 2
	for name, c := range map[string]struct {
		change func(*credential.Upstream)
		want   bool
	}{
		"after twelve minutes":     {func(*credential.Upstream) {}, true},
		"a second sooner":          {func(e *credential.Upstream) { e.CheckedAt = e.CheckedAt.Add(time.Second) }, false},
		"at once for a new spec":   {func(e *credential.Upstream) { e.CheckedAt, e.CheckedGeneration = now, 1 }, true},
		"not by an older spec":     {func(e *credential.Upstream) { e.CheckedGeneration = 3 }, false},
		"not while another has it": {func(e *credential.Upstream) { e.NotBefore = now.Add(time.Second) }, false},
		"not once it has ended":    {(*credential.Upstream).EndSessions, false},
		"not at another issuer":    {func(e *credential.Upstream) { e.Issuer = "https://other.test" }, false},
	} {
		entry := &credential.Upstream{
			Issuer:            provider.Issuer,
			Login:             1,
			Tokens:            "sealed",
			CheckedAt:         now.Add(-12 * time.Minute),
			CheckedGeneration: 2,
			KeepUntil:         now.Add(time.Hour),
		}
		c.change(entry)
		if provider.IsDue(entry, now) != c.want {
			t.Errorf("%s: want %t", name, c.want)
		}
	}
}

func FuzzATypedNameStaysOneValueInTheFilter(f *testing.F) {
	for _, typed := range []string{"ada", "*", "a)(uid=*", `\2a`, "{username}", "$1", "é\x00\xff"} {
		f.Add(typed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		filter, err := ldap.CompileFilter(NameFilter(&v1alpha1.LDAPUpstream{UserFilter: "uid={username}"}, typed))
		if err != nil || filter.Tag != ldap.FilterEqualityMatch || filter.Children[1].Data.String() != typed {
			t.Errorf("%q changed the filter: %v", typed, err)
		}
	})
}
