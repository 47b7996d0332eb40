package policy

import (
	"fmt"
	"slices"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"k8s.io/apimachinery/pkg/util/validation"

	"keyturn.dev/keyturn/internal/rules/roles"
)

// maxNameWarnings keeps the answer about a large policy readable.
const maxNameWarnings = 20

// UnknownNames warns of each role that a rule names and the graph lacks, and of each permission that none of its roles
// grants. The place, such as "the namespace keyturn", says where the graph is from. None of this is in the policy's
// status, which must be the same for every install.
func (p *Policy) UnknownNames(graph *roles.Graph, place string) (warnings []string) {
	seenRoles := map[string]bool{}
	seenPermissions := map[string]bool{}
	for i := range p.rules {
		named := p.rules[i].names()
		for _, role := range graph.Missing(named.roles) {
			if !seenRoles[role] && len(warnings) < maxNameWarnings {
				seenRoles[role] = true
				warnings = append(warnings, fmt.Sprintf("spec.rules[%d]: no AuthRole in %s is called %.100q; %s",
					i, place, role, cureForRole(graph, role)))
			}
		}
		for _, permission := range named.permissions {
			if !seenPermissions[permission] && len(warnings) < maxNameWarnings && !graph.Grants(permission) {
				seenPermissions[permission] = true
				warnings = append(warnings, fmt.Sprintf(
					"spec.rules[%d]: no AuthRole in %s grants the permission %.100q; add it to one, or correct it", i, place, permission))
			}
		}
	}
	return warnings
}

// ImpossibleRoles warns of each role that no AuthRole could be called. It is for a caller that has no graph.
func (p *Policy) ImpossibleRoles() (warnings []string) {
	for i := range p.rules {
		for _, role := range p.rules[i].names().roles {
			if len(validation.IsDNS1123Subdomain(role)) > 0 && len(warnings) < maxNameWarnings {
				warnings = append(warnings, fmt.Sprintf(
					"spec.rules[%d]: no AuthRole can be called %.100q; rules use the object's name, which is in lower case", i, role))
			}
		}
	}
	return warnings
}

func (r *Rule) names() testedNames {
	var inExpression testedNames
	if r.expression != nil {
		inExpression = r.expression.names
	}
	return testedNames{slices.Concat(r.anyRoles, r.allRoles, inExpression.roles), slices.Concat(r.permissions, inExpression.permissions)}
}

func cureForRole(graph *roles.Graph, role string) string {
	if meant := graph.SpeltAs(role); meant != "" {
		return fmt.Sprintf("rules use the object's name, so write %q", meant)
	}
	return "create it, or correct the name"
}

// testedNames are what a rule asks for. In an expression those are literals, as in 'admin' in user.roles.
type testedNames struct{ roles, permissions []string }

func namesTestedIn(parsed ast.Expr) (names testedNames) {
	ast.PreOrderVisit(parsed, ast.NewExprVisitor(func(node ast.Expr) {
		if node.Kind() != ast.CallKind || node.AsCall().FunctionName() != operators.In {
			return
		}
		item := node.AsCall().Args()[0]
		list := node.AsCall().Args()[1]
		if item.Kind() != ast.LiteralKind || list.Kind() != ast.SelectKind || list.AsSelect().Operand().AsIdent() != "user" {
			return
		}
		switch name, isText := item.AsLiteral().Value().(string); {
		case isText && list.AsSelect().FieldName() == "roles":
			names.roles = append(names.roles, name)
		case isText && list.AsSelect().FieldName() == "permissions":
			names.permissions = append(names.permissions, name)
		}
	}))
	return names
}
