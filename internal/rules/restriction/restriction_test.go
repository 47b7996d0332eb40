package restriction

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
)

func manifest(t *testing.T, name, spec string) []byte {
	t.Helper()
	encoded, err := yaml.YAMLToJSON([]byte("{metadata: {name: " + name + "}, spec: {" + spec + "}}"))
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestARestrictionThatIsWrittenButEmptyGetsAWarning(t *testing.T) {
	type (
		client   = v1alpha1.OAuthClient
		provider = v1alpha1.IdentityProvider
		policy   = v1alpha1.AccessPolicy
		issuer   = v1alpha1.TrustedIssuer
		key      = v1alpha1.SigningKey
	)
	for _, test := range []struct {
		object              v1alpha1.Object
		name, spec, applied string
		want                []string
	}{
		{object: &client{}},
		{object: &client{}, spec: "anyRoles: [staff]"},
		{object: &client{}, spec: "anyRoles: []", want: []string{"spec.anyRoles"}},
		{object: &client{}, spec: "anyRoles: null", want: []string{"spec.anyRoles"}},
		{object: &client{}, applied: "anyRoles: null", want: []string{"spec.anyRoles"}},
		{object: &client{}, spec: "anyRoles: []", applied: "anyRoles: []", want: []string{"spec.anyRoles"}},
		{object: &client{}, spec: "anyRoles: [staff]", applied: "anyRoles: null"},
		{object: &client{}, spec: "audiences: [], postLogoutRedirectURIs: []"},
		{object: &client{}, name: "keyturn-cli"},
		{object: &client{}, name: "keyturn-cli", spec: "anyRoles: [], audiences: null", want: []string{"spec.anyRoles", "spec.audiences"}},

		{object: &provider{}},
		{object: &provider{}, spec: "allow: {groups: [staff]}, ldap: {}, defaultRoles: [], roleMappings: []"},
		{object: &provider{}, spec: "allow: {groups: null, emailDomains: [example.test]}", want: []string{"spec.allow.groups"}},
		{object: &provider{}, spec: "allow: {groups: [staff], emailDomains: null}", want: []string{"spec.allow.emailDomains"}},
		{object: &provider{}, spec: "allow: {groups: [staff], claims: null}", want: []string{"spec.allow.claims"}},
		{object: &provider{}, spec: "ldap: {userFilter: ''}", want: []string{"spec.ldap.userFilter"}},
		{object: &provider{}, spec: "ldap: {}", applied: "ldap: {userFilter: null}", want: []string{"spec.ldap.userFilter"}},

		{object: &policy{}, spec: "rules: [], tests: []"},
		{object: &policy{}, spec: "audiences: [billing], schemes: [Bearer], rules: [{claims: {team: [a]}}]"},
		{object: &policy{}, spec: "audiences: [], schemes: null", want: []string{"spec.audiences", "spec.schemes"}},
		{object: &policy{}, spec: "rules: [{}, {claims: {a: [x], b: [], c: []}}]", want: []string{`spec.rules[1].claims: "b"`}},

		{object: &issuer{}, spec: "audiences: [ci], bindings: []"},
		{object: &issuer{}, spec: "audiences: null", want: []string{"spec.audiences"}},

		{object: &key{}, spec: "revokedKeyIDs: []"},
		{object: &key{}, spec: "audiences: []", want: []string{"spec.audiences"}},
		{object: &key{}, spec: "algorithm: HS256, audiences: []"},

		{object: &v1alpha1.User{}, spec: "roles: []"},
	} {
		if err := json.Unmarshal(manifest(t, test.name, test.spec), test.object); err != nil {
			t.Fatal(err)
		}
		if test.applied != "" {
			test.object.SetAnnotations(map[string]string{corev1.LastAppliedConfigAnnotation: string(manifest(t, test.name, test.applied))})
		}
		// The controller's cache hands out copies.
		got := Warnings(test.object.DeepCopyObject().(v1alpha1.Object))
		if !slices.EqualFunc(got, test.want, func(warning, path string) bool { return strings.HasPrefix(warning, path+" is empty, so ") }) {
			t.Errorf("%T {%s}, applied as {%s}: got %q, want %q", test.object, test.spec, test.applied, got, test.want)
		}
	}
}

func TestAnAnnotationThatIsNoManifestIsIgnored(t *testing.T) {
	for _, text := range []string{"null", "{", `{"spec":null}`, `{"spec":[null]}`} {
		var app v1alpha1.OAuthClient
		app.Annotations = map[string]string{corev1.LastAppliedConfigAnnotation: text}
		if got := Warnings(&app); got != nil {
			t.Errorf("%s: got %q", text, got)
		}
	}
}
