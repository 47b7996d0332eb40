package policy

import (
	"slices"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/roles"
)

func TestANameThatNoRoleHasIsReportedOnceWithItsCure(t *testing.T) {
	graph := roles.NewGraph(
		map[string]v1alpha1.AuthRoleSpec{"admin": {}, "editor": {ClaimValue: "Content Team", Permissions: []string{"write"}}},
	)
	compiled, err := Compile(&v1alpha1.AccessPolicy{Spec: v1alpha1.AccessPolicySpec{Rules: []v1alpha1.Rule{
		{AnyRoles: []string{"editor", "editr"}, AllRoles: []string{"Admin"}, Permissions: []string{"write"}},
		{AnyRoles: []string{"editr", "Content Team"}},
		{Expression: new("!('baned' in user.roles) && 'admin' in user.roles && 'wirte' in user.permissions && " +
			"'a' in request.query && 'b' in ['c']")},
	}}})
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		`spec.rules[0]: no AuthRole in here is called "editr"; create it, or correct the name`,
		`spec.rules[0]: no AuthRole in here is called "Admin"; rules use the object's name, so write "admin"`,
		`spec.rules[1]: no AuthRole in here is called "Content Team"; rules use the object's name, so write "editor"`,
		`spec.rules[2]: no AuthRole in here is called "baned"; create it, or correct the name`,
		`spec.rules[2]: no AuthRole in here grants the permission "wirte"; add it to one, or correct it`,
	}
	if got := compiled.UnknownNames(graph, "here"); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
