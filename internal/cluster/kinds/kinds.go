// Package kinds is the table of Keyturn's kinds of resource. Code that treats every kind alike ranges over it, and
// test/layout/kinds_test.go names each other place that a kind is missing from.
package kinds

import (
	"reflect"
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Declared are the kinds that people write. Each has a reconciler and a Ready condition, and belongs in a backup.
var Declared = []Kind{
	declare("Users", Home, func(o *v1alpha1.User) v1alpha1.Status { return o.Status.Status }),
	declare("AuthRoles", Home, func(o *v1alpha1.AuthRole) v1alpha1.Status { return o.Status }),
	declare("APIKeys", Home, func(o *v1alpha1.APIKey) v1alpha1.Status { return o.Status }),
	declare("SigningKeys", Home, func(o *v1alpha1.SigningKey) v1alpha1.Status { return o.Status.Status }),
	declare("OAuthClients", Home, func(o *v1alpha1.OAuthClient) v1alpha1.Status { return o.Status }),
	declare("IdentityProviders", Home, func(o *v1alpha1.IdentityProvider) v1alpha1.Status { return o.Status.Status }),
	declare("TrustedIssuers", Home, func(o *v1alpha1.TrustedIssuer) v1alpha1.Status { return o.Status.Status }),
	declare("AccessPolicies", Anywhere, func(o *v1alpha1.AccessPolicy) v1alpha1.Status { return o.Status.Status }),
}

// All adds the kinds that only Keyturn writes.
var All = slices.Concat(Declared, []Kind{
	{Name: "Session", Plural: "Sessions", Scope: Home},
})

// Scope says in which namespaces the objects of a kind count.
type Scope int

const (
	// Home is the install's home namespace alone.
	Home Scope = iota
	// Anywhere is every namespace.
	Anywhere
)

// Kind is one row of the table.
type Kind struct {
	Name string
	// Plural is spelled as in a sentence, such as APIKeys.
	Plural string
	Scope  Scope
	// StatusOf takes an object of this kind. It is nil for a kind that is not Declared.
	StatusOf func(v1alpha1.Object) v1alpha1.Status
}

// Resource is the kind's name in URLs and RBAC rules, such as apikeys.
func (k Kind) Resource() string { return strings.ToLower(k.Plural) }

// DeclaredAtHome returns the Declared kinds that do nothing outside the home namespace.
func DeclaredAtHome() []Kind {
	return slices.DeleteFunc(slices.Clone(Declared), func(kind Kind) bool { return kind.Scope != Home })
}

func declare[Pointer v1alpha1.Object](plural string, scope Scope, statusOf func(Pointer) v1alpha1.Status) Kind {
	return Kind{
		Name:     reflect.TypeFor[Pointer]().Elem().Name(),
		Plural:   plural,
		Scope:    scope,
		StatusOf: func(object v1alpha1.Object) v1alpha1.Status { return statusOf(object.(Pointer)) },
	}
}
