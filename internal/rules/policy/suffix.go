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
	return r.pattern == nil || last >= len(r.pattern.steps) || r.pattern.steps[last].parameter != ""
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
