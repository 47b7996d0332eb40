package roles

import (
	"slices"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

func TestWhatRolesAmountTo(t *testing.T) {
	graph := NewGraph(map[string]v1alpha1.AuthRoleSpec{
		"viewer": {Permissions: []string{"read"}},
		"editor": {Inherits: []string{"viewer", "ghost"}, Permissions: []string{"write", "read"}, ClaimValue: "Editor"},
		"admin":  {Inherits: []string{"editor", "viewer"}, RequireMFA: true, Audiences: []string{"kubernetes"}},
		"a":      {Inherits: []string{"b", "viewer"}},
		"b":      {Inherits: []string{"c"}},
		"c":      {Inherits: []string{"a"}},
		"self":   {Inherits: []string{"self"}},
		"heir":   {Inherits: []string{"b"}},
	})
	for _, test := range []struct {
		role    string
		methods identity.Methods
		want    string
		cyclic  bool
	}{
		{"editor", identity.Password, "editor,viewer", false},
		{"admin", identity.Password | identity.RecoveryCode, "admin,editor,viewer", false},
		{"admin", identity.Password, "", false},
		{"ghost", identity.Password, "", false},
		{"a", identity.Password, "a,viewer", true},
		{"c", identity.Password, "c", true},
		{"self", identity.Password, "self", true},
		{"heir", identity.Password, "b,heir", false},
	} {
		if got := graph.Resolve([]string{test.role}, test.methods).Groups; got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
		if err := graph.CheckCycle(test.role); (err != nil) != test.cyclic {
			t.Errorf("%+v: got %v", test, err)
		}
	}
	grants := graph.Resolve([]string{"admin"}, identity.Password|identity.OneTimeCode)
	if !slices.Equal(grants.RoleClaims, []string{"Editor", "admin", "viewer"}) ||
		!slices.Equal(grants.Permissions, []string{"read", "write"}) || !grants.HasAudience("kubernetes") {
		t.Errorf("got %+v", grants)
	}
}
