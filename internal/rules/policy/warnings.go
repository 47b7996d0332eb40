package policy

import (
	"fmt"
	"slices"
)

var everyPath = []pattern{{rest: "rest"}}

// Warnings name the rules, and the paths of rules, that can never decide because earlier rules match first.
func (p *Policy) Warnings() (warnings []string) {
	for i := range p.rules {
		rule := &p.rules[i]
		hiders := make([]int, 0, len(rule.patterns))
		for j := range rule.paths() {
			hiders = append(hiders, p.hider(rule, &rule.paths()[j]))
		}
		if !slices.Contains(hiders, -1) {
			warnings = append(warnings, fmt.Sprintf(
				"spec.rules[%d] is hidden by spec.rules[%d] and never decides; move it up or remove it", i, slices.Max(hiders)))
			continue
		}
		for j, hider := range hiders {
			if hider >= 0 {
				warnings = append(warnings, fmt.Sprintf(
					"spec.rules[%d].paths[%d] is hidden by spec.rules[%d]; move the rule up or remove the path", i, j, hider))
			}
		}
	}
	return warnings
}

func (r *Rule) paths() []pattern {
	if r.patterns == nil {
		return everyPath
	}
	return r.patterns
}

// hider is the index of the earlier rule that takes the last of a rule's methods on a path. It is -1 if any method is left.
func (p *Policy) hider(rule *Rule, path *pattern) int {
	open := slices.Clone(rule.methods)
	for i := range p.rules[:rule.Index] {
		earlier := &p.rules[i]
		if !slices.ContainsFunc(earlier.paths(), func(other pattern) bool { return other.covers(path, p.caseSensitive) }) {
			continue
		}
		open = slices.DeleteFunc(open, earlier.takesMethod)
		if earlier.methods == nil || (rule.methods != nil && len(open) == 0) {
			return i
		}
	}
	return -1
}
