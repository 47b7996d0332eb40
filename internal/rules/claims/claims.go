// Package claims compares claims with the values that a resource lists for them.
package claims

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
)

// Set is a JSON object whose members are not decoded yet.
type Set map[string]json.RawMessage

// Text is a claim's value if that is a string, and otherwise empty.
func (s Set) Text(name string) (text string) {
	_ = json.Unmarshal(s[name], &text) // any other value leaves it empty
	return text
}

// IsTrue takes the string "true" too, as some providers write it.
func (s Set) IsTrue(name string) bool { return textOf(s[name]) == "true" }

// Values is each item of a claim that is a list, or else its one value. All are text, so that 6 and "6" are one value.
func Values(claim json.RawMessage) (texts []string) {
	items := []json.RawMessage{claim}
	if bytes.HasPrefix(claim, []byte("[")) {
		items = nil
		if json.Unmarshal(claim, &items) != nil {
			return nil
		}
	}
	for _, item := range items {
		if len(item) > 0 && string(item) != "null" {
			texts = append(texts, textOf(item))
		}
	}
	return texts
}

func textOf(value json.RawMessage) string {
	var text string
	if !bytes.HasPrefix(value, []byte(`"`)) || json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return text
}

// Requirement is one entry of a field called claims.
type Requirement struct {
	Name string
	// Accepted is empty if any value will do.
	Accepted []string
}

// Accepts reports whether one value meets the requirement.
func (r *Requirement) Accepts(text string) bool {
	return len(r.Accepted) == 0 || slices.Contains(r.Accepted, text)
}

// MetBy takes any one item of a claim that is a list.
func (r *Requirement) MetBy(all Set) bool { return slices.ContainsFunc(Values(all[r.Name]), r.Accepts) }

// AllMet reports whether the claims meet every requirement.
func AllMet(requirements []Requirement, all Set) bool {
	return !slices.ContainsFunc(requirements, func(r Requirement) bool { return !r.MetBy(all) })
}

// Compile reads a policy's field, in the order of its names.
func Compile(field map[string][]apiextensionsv1.JSON) (requirements []Requirement, err error) {
	for _, name := range slices.Sorted(maps.Keys(field)) {
		if field[name] == nil {
			return nil, fmt.Errorf("claims: %q has no list; list the values that it may have", name)
		}
		requirement := Requirement{Name: name}
		for _, value := range field[name] {
			if !isScalar(value) {
				return nil, fmt.Errorf("claims: %q may list only strings, numbers and booleans; use an expression for more", name)
			}
			requirement.Accepted = append(requirement.Accepted, textOf(value.Raw))
		}
		requirements = append(requirements, requirement)
	}
	return requirements, nil
}

func isScalar(value apiextensionsv1.JSON) bool {
	return len(value.Raw) > 0 && value.Raw[0] != '{' && value.Raw[0] != '['
}

// CompileExact is Compile for a field that decides who gets in from outside, where each name must list its values in full.
func CompileExact(field map[string][]apiextensionsv1.JSON) ([]Requirement, error) {
	isUnfit := func(value apiextensionsv1.JSON) bool { return !isScalar(value) || textOf(value.Raw) == "" }
	hasWildcard := func(value apiextensionsv1.JSON) bool { return strings.Contains(textOf(value.Raw), "*") }
	for _, name := range slices.Sorted(maps.Keys(field)) {
		switch values := field[name]; {
		case len(values) == 0 || slices.ContainsFunc(values, isUnfit):
			return nil, fmt.Errorf("claims: %q must list one or more strings, numbers or booleans, none of them empty", name)
		case slices.ContainsFunc(values, hasWildcard):
			return nil, fmt.Errorf("claims: %q has a *, and wildcards are not supported; list each value", name)
		}
	}
	return Compile(field)
}

// FindBlank names a member of a manifest's object that is null, and that the stored object lacks. Client-side kubectl
// apply drops such a member, as when a template's value is missing, and the condition is then silently gone.
func FindBlank(applied Set, isStored func(name string) bool) string {
	for _, name := range slices.Sorted(maps.Keys(applied)) {
		if string(applied[name]) == "null" && !isStored(name) {
			return name
		}
	}
	return ""
}
