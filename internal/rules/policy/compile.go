// Package policy decides whether a caller may make a request. A policy is compiled once per change,
// and a decision is a pure function of it, the request and the caller.
package policy

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/claims"
)

const (
	maxRules = 256
	maxPaths = 2048
	// A compiled expression takes some tens of times the memory of its text.
	maxExpressionBytes = 64 << 10
)

var defaultSchemes = []v1alpha1.Scheme{v1alpha1.SchemeBearer, v1alpha1.SchemeCookie, v1alpha1.SchemeAPIKey, v1alpha1.SchemeServiceAccount}

// A misspelt method would never match, and so hand its requests to a later, laxer rule.
var knownMethods = strings.Fields(`GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY PURGE LINK UNLINK
	PROPFIND PROPPATCH MKCOL MKCALENDAR COPY MOVE LOCK UNLOCK REPORT SEARCH ACL`)

// Policy is a valid AccessPolicy. It never changes.
type Policy struct {
	uid               types.UID
	audiences         []string
	assertionAudience string
	allowPreflight    bool
	caseSensitive     bool
	allowEncodedSlash bool
	// readsPath is false if no answer depends on the path, which may then be as odd as it likes.
	readsPath, readsQuery bool
	rules                 []Rule
}

// Rule is one compiled rule.
type Rule struct {
	// Index is the rule's place in spec.rules.
	Index     int
	Anonymous bool
	Schemes   []v1alpha1.Scheme
	RateLimit *v1alpha1.RateLimit

	methods  []string
	patterns []pattern

	anyRoles, allRoles, permissions, subjects []string
	claims                                    []claims.Requirement
	expression                                *expression
}

// UID is the AccessPolicy's, which stays the same when it is edited.
func (p *Policy) UID() types.UID { return p.uid }

// Audiences are those of the tokens that the policy accepts. None means the default one.
func (p *Policy) Audiences() []string { return p.audiences }

// AssertionAudience is the audience of the policy's assertions, or empty if it asks for none.
func (p *Policy) AssertionAudience() string { return p.assertionAudience }

// Compile checks an AccessPolicy and runs its tests. Its error names the rule and the fault.
func Compile(object *v1alpha1.AccessPolicy) (compiled *Policy, err error) {
	// Every server compiles every tenant's policy, so a bug that one of them finds must not end the process.
	defer func() {
		if cause := recover(); cause != nil {
			compiled = nil
			err = fmt.Errorf("spec: Keyturn failed on it, which is a bug: %v", cause)
		}
	}()
	if err := object.Unreadable.SpecError(); err != nil {
		return nil, err
	}
	if err := checkLastApplied(object); err != nil {
		return nil, err
	}
	compiled, err = compileSpec(object.UID, &object.Spec)
	if err == nil && object.Spec.Assertion {
		compiled.assertionAudience = v1alpha1.AudiencePolicyPrefix + object.Namespace + "/" + object.Name
	}
	return compiled, err
}

func compileSpec(uid types.UID, spec *v1alpha1.AccessPolicySpec) (*Policy, error) {
	paths := 0
	expressionBytes := 0
	for i := range spec.Rules {
		paths += len(spec.Rules[i].Paths)
		if spec.Rules[i].Expression != nil {
			expressionBytes += len(*spec.Rules[i].Expression)
		}
	}
	if len(spec.Rules) > maxRules || paths > maxPaths || expressionBytes > maxExpressionBytes {
		return nil, fmt.Errorf("spec.rules: a policy may have %d rules with %d paths and 64 KiB of expressions in all", maxRules, maxPaths)
	}
	p := &Policy{
		uid:               uid,
		audiences:         spec.Audiences,
		allowPreflight:    spec.AllowPreflight,
		caseSensitive:     spec.CaseSensitive,
		allowEncodedSlash: spec.AllowEncodedSlash,
		readsPath:         paths > 0,
		rules:             make([]Rule, len(spec.Rules)),
	}
	for i := range spec.Rules {
		if err := p.compileRule(i, &spec.Rules[i], spec.Schemes); err != nil {
			return nil, fmt.Errorf("spec.rules[%d]: %w", i, err)
		}
	}
	if err := p.runTests(spec.Tests); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Policy) compileRule(index int, spec *v1alpha1.Rule, schemes []v1alpha1.Scheme) (err error) {
	if err := checkFields(spec); err != nil {
		return err
	}
	rule := &p.rules[index]
	*rule = Rule{
		Index:       index,
		Anonymous:   spec.Anonymous,
		Schemes:     schemes,
		RateLimit:   spec.RateLimit,
		anyRoles:    spec.AnyRoles,
		allRoles:    spec.AllRoles,
		permissions: spec.Permissions,
		subjects:    spec.Subjects,
	}
	if len(schemes) == 0 {
		rule.Schemes = defaultSchemes
	}
	for _, scheme := range spec.Schemes {
		if !slices.Contains(rule.Schemes, scheme) {
			return fmt.Errorf("schemes: a rule can only narrow the policy's schemes; add %s to spec.schemes", scheme)
		}
	}
	if spec.Schemes != nil {
		rule.Schemes = spec.Schemes
	}
	for _, method := range spec.Methods {
		method = strings.ToUpper(method)
		if !slices.Contains(knownMethods, method) {
			return fmt.Errorf("methods: %q is not an HTTP method; leave methods out to match all", method)
		}
		rule.methods = append(rule.methods, method)
		if method == "GET" {
			rule.methods = append(rule.methods, "HEAD")
		}
	}
	for _, text := range spec.Paths {
		parsed, err := parsePattern(text, p.allowEncodedSlash)
		if err != nil {
			return fmt.Errorf("paths: %q: %w", text, err)
		}
		rule.patterns = append(rule.patterns, parsed)
	}
	rule.claims, err = claims.Compile(spec.Claims)
	if err != nil {
		return err
	}
	if spec.Expression == nil {
		return nil
	}
	rule.expression, err = compileExpression(*spec.Expression)
	if err != nil {
		return fmt.Errorf("expression: %w", err)
	}
	p.readsPath = p.readsPath || rule.expression.readsPath
	p.readsQuery = p.readsQuery || rule.expression.readsQuery
	return nil
}

func isEmptyList[Item comparable](list []Item) bool {
	var blank Item
	return list != nil && (len(list) == 0 || slices.Contains(list, blank))
}

// checkFields refuses what would otherwise be read as "no requirement".
func checkFields(rule *v1alpha1.Rule) error {
	empty := map[string]bool{
		"paths":       isEmptyList(rule.Paths),
		"methods":     isEmptyList(rule.Methods),
		"schemes":     isEmptyList(rule.Schemes),
		"anyRoles":    isEmptyList(rule.AnyRoles),
		"allRoles":    isEmptyList(rule.AllRoles),
		"permissions": isEmptyList(rule.Permissions),
		"subjects":    isEmptyList(rule.Subjects),
		"claims":      rule.Claims != nil && len(rule.Claims) == 0,
		"expression":  rule.Expression != nil && strings.TrimSpace(*rule.Expression) == "",
		"anonymous":   false,
		"rateLimit":   false,
	}
	fields := slices.Sorted(maps.Keys(empty))
	for _, name := range slices.Sorted(maps.Keys(rule.Unknown)) {
		if _, known := empty[name]; !known {
			return fmt.Errorf("unknown field %q; a rule has %s", name, strings.Join(fields, ", "))
		}
		if name == "claims" {
			return errors.New("claims must give a list of values for each name, such as {level: [special]}")
		}
		empty[name] = true
	}
	for _, name := range fields {
		if empty[name] {
			return fmt.Errorf("%s is empty, or has an empty item; fill it in or remove it", name)
		}
	}
	hasRequirement := rule.AnyRoles != nil || rule.AllRoles != nil || rule.Permissions != nil ||
		rule.Subjects != nil || rule.Claims != nil || rule.Expression != nil
	switch {
	case rule.Anonymous && hasRequirement:
		return errors.New("anonymous lets everyone pass, so the rule's requirements would do nothing; remove one or the other")
	case rule.Anonymous && rule.RateLimit != nil:
		return errors.New("rateLimit counts per identity, which an anonymous caller need not have; remove one or the other")
	case rule.RateLimit != nil && (rule.RateLimit.Requests < 1 || rule.RateLimit.Per.Duration <= 0):
		return errors.New("rateLimit needs requests and per of more than zero")
	}
	return nil
}
