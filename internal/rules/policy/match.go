package policy

import (
	"iter"
	"net/http"
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
)

const (
	// maxCompared bounds the bytes of patterns with which all the readings of one request are compared.
	maxCompared = 1 << 20
	// usualSegments is how many segments a plain path can have and still be matched without allocating.
	usualSegments = 16
)

var tooManyReadings = Decision{Reason: AmbiguousPath, Detail: "it has too many readings for a policy of this size"}

// Match is the half of a decision that needs no caller: the rule for each reading of the request.
type Match struct {
	// literal is for the path as it was written. Without a rule, the request is decided already.
	literal route
	// others are for the readings that lead to another rule, or that show an expression something else.
	others []route
	// schemes are the ways of presenting a credential that all those rules accept.
	schemes []v1alpha1.Scheme
	refusal Decision
	// compared counts the bytes of patterns that the readings were compared with.
	compared int
}

// route is the rule that one reading leads to.
type route struct {
	rule    *Rule
	pattern *pattern
	// reading is nil for a plain path with no other route. That is split again only if an expression asks for it.
	reading *reading
}

// Match finds the rules, which say what credentials to look for.
func (p *Policy) Match(request *Request) (match Match) {
	var buffer [usualSegments]string
	var readings []reading // none for a plain path
	segments := buffer[:0]
	plain := true
	if p.readsPath {
		segments, plain = splitPlain(request.Path(), segments)
	} else if p.readsQuery {
		readings = queryReadingsOf(request)
	}
	if !plain {
		var safe bool
		readings, safe = readingsOf(request, p.allowEncodedSlash)
		if !safe {
			return Match{refusal: Decision{Reason: AmbiguousPath}}
		}
		segments = readings[0].segments
	}
	method := strings.ToUpper(request.Method) // as some backends read it
	if p.allowPreflight && isPreflight(method, request.Header) {
		return Match{}
	}
	how := matching{caseSensitive: p.caseSensitive}
	match.literal = firstRoute(p.rules, method, segments, how, &match.compared)
	if match.literal.rule == nil {
		return match.refused(Decision{Reason: NoRule})
	}
	match.schemes = match.literal.rule.Schemes
	if readings != nil {
		return p.addReadings(match, method, readings, p.readsPath && hasEncodedDot(request.Path()))
	}
	if !match.literal.suffixMayMatter(segments) {
		return match
	}
	if match.compared > maxCompared {
		return match.refused(tooManyReadings)
	}
	bare := p.routeWithoutSuffix(match.literal, method, segments, how, &match.compared)
	if bare.rule == nil {
		return match
	}
	match.literal.reading = &reading{append([]string(nil), segments...), request.Query()} // a copy keeps the buffer on the stack
	bare.reading = &reading{appendWithoutSuffix(nil, segments), request.Query()}
	match.others = []route{bare}
	return withCommonSchemes(match)
}

func isPreflight(method string, header http.Header) bool {
	return method == http.MethodOptions && header.Get("Origin") != "" && header.Get("Access-Control-Request-Method") != ""
}

func (m *Match) refused(why Decision) Match { return Match{refusal: why, compared: m.compared} }

func (p *Policy) addReadings(match Match, method string, readings []reading, hidesDots bool) Match {
	match.literal.reading = &readings[0]
	for i := range readings {
		for how, spelling := range matchingsOf(&readings[i], p.caseSensitive) {
			if match.compared > maxCompared {
				return match.refused(tooManyReadings)
			}
			other := firstRoute(p.rules, method, spelling.segments, how, &match.compared)
			other.reading = other.shown(&readings[i], spelling)
			if other.rule == nil {
				return match.refused(ambiguous(other, "no rule matches"))
			}
			match.add(other)
			if hidesDots {
				p.addEverySuffix(&match, method, spelling, how)
			} else if other.suffixMayMatter(spelling.segments) {
				p.addLastSuffix(&match, other, method, &readings[i], spelling, how)
			} else {
				continue
			}
			if match.compared > maxCompared {
				return match.refused(tooManyReadings)
			}
		}
	}
	return withCommonSchemes(match)
}

// shown picks what the route's expression sees: the reading, or the spelling of it that was compared with the patterns.
// An expression that minds case takes "/admın", like "/ADMIN", for a path of its own.
func (r route) shown(asRead, spelling *reading) *reading {
	if r.rule != nil && r.rule.expression != nil && r.rule.expression.ignoresCase {
		return spelling
	}
	return asRead
}

// add keeps a further route, unless the Match already has one that decides like it.
func (m *Match) add(other route) {
	if !other.decidesLike(m.literal) && !slices.ContainsFunc(m.others, other.decidesLike) {
		m.others = append(m.others, other)
	}
}

// withCommonSchemes narrows the schemes to those that all the rules which need a login accept.
func withCommonSchemes(match Match) Match {
	needsLogin := slices.DeleteFunc(slices.Collect(match.Rules()), func(rule *Rule) bool { return rule.Anonymous })
	if len(needsLogin) == 0 {
		return match
	}
	match.schemes = slices.DeleteFunc(slices.Clone(needsLogin[0].Schemes), func(scheme v1alpha1.Scheme) bool {
		return slices.ContainsFunc(needsLogin, func(rule *Rule) bool { return !slices.Contains(rule.Schemes, scheme) })
	})
	if len(match.schemes) == 0 {
		return match.refused(Decision{Reason: AmbiguousPath, Detail: "the rules for its readings have no scheme in common"})
	}
	return match
}

// matchingsOf yields each way of matching that could make a difference for a reading, with the reading as it is then compared.
func matchingsOf(r *reading, caseSensitive bool) iter.Seq2[matching, *reading] {
	return func(yield func(matching, *reading) bool) {
		spellings := []*reading{r}
		if folded := mapSegments(r.segments, foldToASCII); !slices.Equal(folded, r.segments) {
			spellings = append(spellings, &reading{folded, r.query})
		}
		for _, spelling := range spellings {
			how := matching{caseSensitive: caseSensitive, foldedToASCII: spelling != r}
			if !yield(how, spelling) {
				return
			}
			how.emptyParameters = true
			if slices.Contains(r.segments, "") && !yield(how, spelling) {
				return
			}
		}
	}
}

// firstRoute finds the first of the rules that matches.
func firstRoute(rules []Rule, method string, segments []string, how matching, compared *int) route {
	for i := range rules {
		rule := &rules[i]
		if !rule.takesMethod(method) {
			continue
		}
		if rule.patterns == nil {
			return route{rule: rule}
		}
		for j := range rule.patterns {
			if rule.patterns[j].matches(segments, how, compared) {
				return route{rule: rule, pattern: &rule.patterns[j]}
			}
		}
	}
	return route{}
}

func (r *Rule) takesMethod(method string) bool {
	return r.methods == nil || slices.Contains(r.methods, method)
}

// decidesLike reports whether two routes give every caller the same answer.
func (r route) decidesLike(other route) bool {
	if r.rule != other.rule {
		return false
	}
	e := r.rule.expression
	if e == nil {
		return true
	}
	samePath := r.pattern == other.pattern && slices.Equal(r.reading.segments, other.reading.segments)
	ignoresPath := !e.readsPath && !e.readsParams
	return (samePath || ignoresPath) && (r.reading.query == other.reading.query || !e.readsQuery)
}

// Schemes are the ways in which the caller may present a credential. There are none if no caller could change the answer.
func (m *Match) Schemes() []v1alpha1.Scheme { return m.schemes }

// Accepts reports whether a credential may come in that way.
func (m *Match) Accepts(scheme v1alpha1.Scheme) bool { return slices.Contains(m.schemes, scheme) }

// Rules yields each rule that the request falls under, once.
func (m *Match) Rules() iter.Seq[*Rule] {
	return func(yield func(*Rule) bool) {
		if m.literal.rule == nil || !yield(m.literal.rule) {
			return
		}
		for i, other := range m.others {
			sameRule := func(earlier route) bool { return earlier.rule == other.rule }
			if !sameRule(m.literal) && !slices.ContainsFunc(m.others[:i], sameRule) && !yield(other.rule) {
				return
			}
		}
	}
}
