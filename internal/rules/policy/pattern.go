package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// pattern is a path of a rule, such as /users/{id} or /admin/{rest...}.
type pattern struct {
	steps []step
	// rest names the parameter that takes all further segments, or none; it is empty if there is no such parameter.
	rest string
}

// step matches one segment: the literal, or any if it is a parameter.
type step struct {
	literal, parameter string
	folded             string // the literal after foldToASCII
	ascii              bool
}

// matching says how a router compares a path with its patterns.
type matching struct {
	caseSensitive bool
	// emptyParameters lets {name} match an empty segment.
	emptyParameters bool
	// foldedToASCII says that the segments went through foldToASCII, so that the literals must too.
	foldedToASCII bool
}

var parameterSyntax = regexp.MustCompile(`^\{([A-Za-z_][A-Za-z0-9_]*)(\.\.\.)?\}$`)

func parsePattern(text string, allowEncodedSlash bool) (p pattern, err error) {
	if strings.ContainsAny(text, "*?") {
		return p, errors.New("it has * or ?; write {name} for one segment and {name...} for the rest, and match a query by an expression")
	}
	segments, ok := splitRaw(strings.ReplaceAll(text, " ", "%20"))
	segments = mapSegments(withoutTrailingSlash(segments), unescape)
	unfit := func(segment string) bool { return segment == "" || isUnsafeSegment(segment, allowEncodedSlash) }
	isClean := ok && text == strings.TrimSpace(text) && !strings.Contains(text, ";")
	if !isClean || len(segments) > maxSegments || slices.ContainsFunc(segments, unfit) {
		return p, errors.New(`it is not a clean path; start it with /, and leave out //, "..", \, ;, # and outer spaces`)
	}
	named := map[string]bool{}
	for i, segment := range segments {
		parts := parameterSyntax.FindStringSubmatch(segment)
		switch {
		case parts == nil && (strings.ContainsAny(segment, "{}") || strings.HasPrefix(segment, ":")):
			return p, fmt.Errorf("%q is no parameter; write a whole segment as {name} or {name...}", segment)
		case parts == nil:
			isASCII := utf8.RuneCountInString(segment) == len(segment)
			p.steps = append(p.steps, step{literal: segment, folded: foldToASCII(segment), ascii: isASCII})
			continue
		case named[parts[1]]:
			return p, fmt.Errorf("it has two parameters called %s", parts[1])
		case parts[2] == "":
			p.steps = append(p.steps, step{parameter: parts[1]})
		case i < len(segments)-1:
			return p, fmt.Errorf("%s must come last", segment)
		default:
			p.rest = parts[1]
		}
		named[parts[1]] = true
	}
	return p, nil
}

// matches adds the bytes that it compares to compared.
func (p *pattern) matches(segments []string, how matching, compared *int) bool {
	if len(segments) < len(p.steps) || (p.rest == "" && len(segments) > len(p.steps)) {
		return false
	}
	// Patterns of one app tend to start alike, so a mismatch shows sooner from the end.
	for i := len(p.steps) - 1; i >= 0; i-- {
		*compared += 1 + len(p.steps[i].literal)
		if !p.steps[i].matches(segments[i], how) {
			return false
		}
	}
	return true
}

func (s *step) matches(segment string, how matching) bool {
	if s.parameter != "" {
		return segment != "" || how.emptyParameters
	}
	literal := s.literal
	if how.foldedToASCII {
		literal = s.folded
	}
	// The lengths keep Unicode's folding from taking "ſ" for "s", which most backends do not.
	return literal == segment || (!how.caseSensitive && (!s.ascii || len(literal) == len(segment)) && strings.EqualFold(literal, segment))
}

func (p *pattern) parameters(segments []string) map[string]string {
	values := map[string]string{}
	for i, step := range p.steps {
		if step.parameter != "" {
			values[step.parameter] = segments[i]
		}
	}
	if p.rest != "" {
		values[p.rest] = strings.Join(segments[len(p.steps):], "/")
	}
	return values
}

// covers reports whether p matches every path that other does.
func (p *pattern) covers(other *pattern, caseSensitive bool) bool {
	if len(other.steps) < len(p.steps) || (p.rest == "" && (other.rest != "" || len(other.steps) > len(p.steps))) {
		return false
	}
	for i := range p.steps {
		// A parameter's literal is empty, so only a parameter matches it.
		if !p.steps[i].matches(other.steps[i].literal, matching{caseSensitive: caseSensitive, emptyParameters: true}) {
			return false
		}
	}
	return true
}
