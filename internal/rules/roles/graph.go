// Package roles works out what a list of role names amounts to.
package roles

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// Graph is the AuthRoles of an install at one moment. It never changes.
type Graph struct {
	specs       map[string]v1alpha1.AuthRoleSpec
	cycle       map[string]int      // roles that inherit from each other share a number
	bySubject   map[string][]string // a ServiceAccount's roles
	permissions map[string]bool     // all that some role grants
	audiences   map[string]bool     // all that some role lists
}

// NewGraph keeps specs, which the caller must not change afterwards.
func NewGraph(specs map[string]v1alpha1.AuthRoleSpec) *Graph {
	g := &Graph{
		specs:       specs,
		cycle:       components(specs),
		bySubject:   map[string][]string{},
		permissions: map[string]bool{},
		audiences:   map[string]bool{},
	}
	for name, spec := range specs {
		for _, permission := range spec.Permissions {
			g.permissions[permission] = true
		}
		for _, audience := range spec.Audiences {
			g.audiences[audience] = true
		}
		for _, account := range spec.ServiceAccounts {
			subject := identity.ServiceAccountPrefix + account.Namespace + ":" + account.Name
			g.bySubject[subject] = append(g.bySubject[subject], name)
		}
	}
	return g
}

// GraphOf is NewGraph for a listing. Like a server, it leaves out a role that is being deleted or cannot be read.
func GraphOf(listed []v1alpha1.AuthRole) *Graph {
	specs := make(map[string]v1alpha1.AuthRoleSpec, len(listed))
	for _, role := range listed {
		if role.DeletionTimestamp == nil && role.Unreadable.SpecError() == nil {
			specs[role.Name] = role.Spec
		}
	}
	return NewGraph(specs)
}

// Spec is that of the role with that name. It must not be changed.
func (g *Graph) Spec(name string) v1alpha1.AuthRoleSpec { return g.specs[name] }

// Resolve follows inheritance. A missing role grants nothing, and neither does a step within a cycle:
// a viewer that inherits admin by mistake must not make every viewer an admin.
func (g *Graph) Resolve(names []string, methods identity.Methods) identity.Grants {
	var grants identity.Grants
	seen := map[string]bool{}
	var visit func(name string)
	visit = func(name string) {
		spec, exists := g.specs[name]
		if !exists || seen[name] || (spec.RequireMFA && !methods.IsMultiFactor()) {
			return
		}
		seen[name] = true
		claim := spec.ClaimValue
		if claim == "" {
			claim = name
		}
		grants.Roles = append(grants.Roles, name)
		grants.RoleClaims = append(grants.RoleClaims, claim)
		grants.Permissions = append(grants.Permissions, spec.Permissions...)
		grants.Audiences = append(grants.Audiences, spec.Audiences...)
		for _, parent := range spec.Inherits {
			if g.cycle[parent] != g.cycle[name] {
				visit(parent)
			}
		}
	}
	for _, name := range names {
		visit(name)
	}
	for _, list := range []*[]string{&grants.Roles, &grants.RoleClaims, &grants.Permissions, &grants.Audiences} {
		slices.Sort(*list)
		*list = slices.Compact(*list)
	}
	grants.Groups = strings.Join(grants.Roles, ",")
	return grants
}

// OfUser is the identity of a User who has logged in by those methods, and to whom a provider may have given more roles.
func (g *Graph) OfUser(user *v1alpha1.User, methods identity.Methods, mapped ...string) *identity.Identity {
	id := &identity.Identity{
		Subject:     user.Subject(),
		Username:    user.Username(),
		Email:       user.VerifiedEmail(),
		DisplayName: user.Spec.DisplayName,
		Grants:      g.Resolve(slices.Concat(user.Spec.Roles, mapped), methods),
	}
	if len(user.Spec.Claims) > 0 {
		id.Claims = make(map[string]json.RawMessage, len(user.Spec.Claims))
	}
	for name, value := range user.Spec.Claims {
		if len(value.Raw) > 0 {
			id.Claims[name] = value.Raw
		}
	}
	return id
}

// OfMachine is the identity of a program, which has a subject and roles and nothing else.
func (g *Graph) OfMachine(subject string, names []string) *identity.Identity {
	return &identity.Identity{Subject: subject, Grants: g.Resolve(names, identity.NoMethods)}
}

// OfAPIKey is the identity of an APIKey.
func (g *Graph) OfAPIKey(key *v1alpha1.APIKey) *identity.Identity {
	return g.OfMachine(identity.APIKeyPrefix+key.Name, key.Spec.Roles)
}

// OfServiceAccount is the identity of a ServiceAccount, or nil if no role lists it.
func (g *Graph) OfServiceAccount(subject string) *identity.Identity {
	names := g.bySubject[subject]
	if len(names) == 0 {
		return nil
	}
	return g.OfMachine(subject, names)
}

// Missing lists those of the names that no AuthRole has.
func (g *Graph) Missing(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		_, exists := g.specs[name]
		return exists
	})
}

// Grants reports whether some role has the permission.
func (g *Graph) Grants(permission string) bool { return g.permissions[permission] }

// ListsAudience reports whether some role lists the audience.
func (g *Graph) ListsAudience(audience string) bool { return g.audiences[audience] }

// Audiences are all that some role lists, sorted.
func (g *Graph) Audiences() []string { return slices.Sorted(maps.Keys(g.audiences)) }

// SpeltAs finds the role that a text stands for in another case, or as its claimValue. It is empty if there is none.
func (g *Graph) SpeltAs(text string) string {
	for _, name := range slices.Sorted(maps.Keys(g.specs)) {
		if strings.EqualFold(name, text) || (text != "" && strings.EqualFold(g.specs[name].ClaimValue, text)) {
			return name
		}
	}
	return ""
}

// CheckCycle reports the step by which a role inherits from itself.
func (g *Graph) CheckCycle(name string) error {
	for _, parent := range g.specs[name].Inherits {
		if g.cycle[parent] == g.cycle[name] {
			return fmt.Errorf("inheriting %q leads back to %q; remove one step of the cycle, whose steps grant nothing until then",
				parent, name)
		}
	}
	return nil
}
