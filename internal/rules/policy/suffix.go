package policy

// Rails serves /admin.json as /admin. Unlike the other readings, this one depends on the rules: a suffix is usually
// part of a file's name, and /favicon.ico must not need the login that /favicon would.

import "strings"

// suffixMayMatter reports whether the last segment has a suffix that the route's pattern does not spell out.
// A pattern that does, such as /admin.css, is the author's word on that very file.
func (r route) suffixMayMatter(segments []string) bool {
	last := len(segments) - 1
	if last < 0 || strings.LastIndexByte(segments[last], '.') < 1 {
		return false
	}
	return !r.spellsOut(last)
}

// spellsOut reports whether the route's pattern has a literal for the segment at that index.
func (r route) spellsOut(index int) bool {
	return r.pattern != nil && index < len(r.pattern.steps) && r.pattern.steps[index].parameter == ""
}

// hasEncodedDot reports whether a dot appears only when the path is decoded, once or twice.
func hasEncodedDot(path string) bool {
	return strings.Count(unescape(unescape(path)), ".") > strings.Count(path, ".")
}

// addEverySuffix is for a path with an encoded dot. Rails finds the suffix before it decodes, and so serves /admin.a%2Eb
// as /admin. The suffix may then begin at any dot, even in a name that a rule spells out.
func (p *Policy) addEverySuffix(match *Match, method string, spelling *reading, how matching) {
	segments := spelling.segments
	last := len(spelling.segments) - 1
	for last >= 0 && strings.LastIndexByte(segments[last], '.') > 0 && match.compared <= maxCompared {
		segments = appendWithoutSuffix(nil, segments)
		match.compared += len(segments) * segmentSize
		if bare := firstRoute(p.rules, method, segments, how, &match.compared); bare.spellsOut(last) {
			bare.reading = &reading{segments, spelling.query}
			match.add(bare)
		}
	}
}

// appendWithoutSuffix appends the segments to into, and ends the last before its last dot. It must have one.
func appendWithoutSuffix(into, segments []string) []string {
	into = append(into, segments...)
	last := len(into) - 1
	into[last] = into[last][:strings.LastIndexByte(into[last], '.')]
	return into
}

// routeWithoutSuffix tries the rules before the one that the full path led to. Those did not match the full path,
// so one that matches now names the last segment by a literal.
func (p *Policy) routeWithoutSuffix(full route, method string, segments []string, how matching, compared *int) route {
	var buffer [usualSegments]string
	return firstRoute(p.rules[:full.rule.Index], method, appendWithoutSuffix(buffer[:0], segments), how, compared)
}

// addLastSuffix adds the route of routeWithoutSuffix, if there is one, for one spelling of a reading.
func (p *Policy) addLastSuffix(match *Match, full route, method string, asRead, spelling *reading, how matching) {
	if bare := p.routeWithoutSuffix(full, method, spelling.segments, how, &match.compared); bare.rule != nil {
		shown := bare.shown(asRead, spelling)
		bare.reading = &reading{appendWithoutSuffix(nil, shown.segments), shown.query}
		match.add(bare)
	}
}
