// Package restriction finds the fields that would restrict something, and that are written but empty. Such a field
// counts as left out, which is valid. But it is also what a template leaves behind when its value is missing.
package restriction

import (
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// field is one that lets in more, or something else, when it is empty.
type field struct {
	path string
	// length is that of the stored value.
	length int
	// effect says what follows from an empty one.
	effect string
}

// Warnings has a sentence for each such field of an object. They are true only of an object that is valid.
func Warnings(object v1alpha1.Object) []string {
	switch stored := object.(type) {
	case *v1alpha1.OAuthClient:
		return warn(stored, stored.EmptyFields, clientFields(stored)...)
	case *v1alpha1.IdentityProvider:
		return warn(stored, stored.EmptyFields, providerFields(&stored.Spec)...)
	case *v1alpha1.AccessPolicy:
		return append(warn(stored, stored.EmptyFields, policyFields(&stored.Spec)...), claimsWithoutValues(stored.Spec.Rules)...)
	case *v1alpha1.TrustedIssuer:
		audiences := field{"spec.audiences", len(stored.Spec.Audiences), "tokens for Keyturn's issuer URL are accepted"}
		return warn(stored, stored.EmptyFields, audiences)
	case *v1alpha1.SigningKey:
		if stored.Spec.Algorithm.IsHMAC() {
			return nil // without audiences it is invalid
		}
		audiences := field{"spec.audiences", len(stored.Spec.Audiences), "the key serves every audience that no other key lists"}
		return warn(stored, stored.EmptyFields, audiences)
	}
	return nil
}

// warn also reads the manifest that client-side kubectl apply keeps in an annotation, since that drops a null from the
// spec. The annotation can be older than the spec, so a field that holds something now is not reported.
func warn(object v1alpha1.Object, emptyInSpec []string, fields ...field) (warnings []string) {
	emptyInManifest := v1alpha1.EmptyFieldsOf([]byte(object.GetAnnotations()[corev1.LastAppliedConfigAnnotation]))
	for _, f := range fields {
		if f.length == 0 && (slices.Contains(emptyInSpec, f.path) || slices.Contains(emptyInManifest, f.path)) {
			warnings = append(warnings, fmt.Sprintf("%s is empty, so %s; fill it in, or remove it from the manifest", f.path, f.effect))
		}
	}
	return warnings
}

func clientFields(app *v1alpha1.OAuthClient) []field {
	fields := []field{{"spec.anyRoles", len(app.Spec.AnyRoles), "it keeps no User out of the app"}}
	// Any other client without audiences gets tokens for itself alone.
	if app.Name == oauthclient.CLI {
		fields = append(fields, field{"spec.audiences", len(app.Spec.Audiences), "the command line may ask for any audience of the user's"})
	}
	return fields
}

func providerFields(spec *v1alpha1.IdentityProviderSpec) (fields []field) {
	const effect = "it keeps nobody out"
	if allow := spec.Allow; allow != nil {
		fields = []field{
			{"spec.allow.groups", len(allow.Groups), effect},
			{"spec.allow.emailDomains", len(allow.EmailDomains), effect},
			{"spec.allow.claims", len(allow.Claims), effect},
		}
	}
	if spec.LDAP != nil {
		fields = append(fields, field{"spec.ldap.userFilter", len(spec.LDAP.UserFilter), effect})
	}
	return fields
}

func policyFields(spec *v1alpha1.AccessPolicySpec) []field {
	return []field{
		{"spec.audiences", len(spec.Audiences), "the policy accepts the default audience, which needs no role"},
		{"spec.schemes", len(spec.Schemes), "the policy accepts all the default schemes"},
	}
}

// claimsWithoutValues names one claim at most for each rule, which keeps the answer short whatever the policy holds.
func claimsWithoutValues(rules []v1alpha1.Rule) (warnings []string) {
	for i, rule := range rules {
		names := slices.Sorted(maps.Keys(rule.Claims))
		if first := slices.IndexFunc(names, func(name string) bool { return len(rule.Claims[name]) == 0 }); first >= 0 {
			warnings = append(warnings, fmt.Sprintf("spec.rules[%d].claims: %q is empty, so any value passes; "+
				"fill it in, or test for the claim in an expression", i, names[first]))
		}
	}
	return warnings
}
