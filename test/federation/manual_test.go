package federation

import (
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/trustedissuer"
	"keyturn.dev/keyturn/test/harness"
)

// These are not applied, since the servers would then call the real systems.
func TestTheManualsSettingsAreValid(t *testing.T) {
	for _, heading := range []string{"Google", "Entra", "Okta", "GitLab", "GitHub", "Active Directory", "OpenLDAP"} {
		var provider v1alpha1.IdentityProvider
		harness.Must(t, yaml.UnmarshalStrict([]byte(harness.CodeBlock(t, "provider-settings.md", heading, "yaml")), &provider.Spec))
		if _, err := identityprovider.Compile(&provider); err != nil {
			t.Errorf("%s: %v", heading, err)
		}
	}
	var trusted v1alpha1.TrustedIssuer
	_, spec, _ := strings.Cut(harness.CodeBlock(t, "trusted-issuers.md", "GitHub Actions", "yaml"), "\nspec:\n")
	harness.Must(t, yaml.UnmarshalStrict([]byte(spec), &trusted.Spec))
	if _, err := trustedissuer.Compile(&trusted, issuer); err != nil {
		t.Error(err)
	}
}
