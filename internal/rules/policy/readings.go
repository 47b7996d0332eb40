package policy

// The app gets the raw path and resolves it in its own way. This file lists every way in which it might,
// so that a request passes only if the caller is allowed under all of them. suffix.go adds one that depends on the rules.

import (
	"slices"
	"strings"
)

const (
	// maxDecodings is how often a path may be decoded on its way: once by a proxy, and once by the app.
	maxDecodings = 2
	// These bound the work of listing and matching one path's readings. A stage's size is its bytes,
	// and segmentSize for each segment.
	maxStages     = 256
	maxStagesSize = 256 << 10
	segmentSize   = 128
)

// reading is a request's path and query, as one backend understands them.
type reading struct {
	segments []string
	query    string
}

func (r reading) path() string { return "/" + strings.Join(r.segments, "/") }

func (r reading) equal(other reading) bool {
	return r.query == other.query && slices.Equal(r.segments, other.segments)
}

// stage is a reading that a backend may still be working on.
type stage struct {
	reading
	decodings int
}

func (s stage) size() int {
	size := len(s.segments) * segmentSize
	for _, segment := range s.segments {
		size += len(segment)
	}
	return size
}

// habits are what backends do to a path, beside decoding it. One backend may have any of them, in any order.
var habits = []func(reading) reading{
	splitAtDecodedSlashes, mergeSlashes, dropHost, trimSpaces,
	dropParameters, dropLastParameters, cutAt(";"),
	cutAt("?"), cutAt("#"), parseAgain,
}

// readingsOf lists the readings of a request. The first is the literal one, which is decoded once and otherwise
// left alone. It reports false if one of them is unsafe, or if there are too many.
func readingsOf(request *Request, allowEncodedSlash bool) (readings []reading, ok bool) {
	raw, ok := splitRaw(request.Path())
	if !ok {
		return nil, false
	}
	stages := []stage{{reading: reading{raw, request.Query()}}}
	size := 0
	reach := func(next stage) {
		if !slices.ContainsFunc(stages, func(known stage) bool { return known.decodings == next.decodings && known.equal(next.reading) }) {
			stages = append(stages, next)
		}
	}
	for i := 0; i < len(stages); i++ {
		current := stages[i]
		final := reading{withoutTrailingSlash(current.segments), current.query}
		size += current.size()
		if current.query != stages[0].query {
			size += len(current.query)
		}
		if len(stages) > maxStages || size > maxStagesSize || len(final.segments) > maxSegments ||
			slices.ContainsFunc(final.segments, func(segment string) bool { return isUnsafeSegment(segment, allowEncodedSlash) }) {
			return nil, false
		}
		escaped := slices.ContainsFunc(current.segments, hasEscape)
		if escaped && current.decodings == maxDecodings {
			return nil, false
		}
		if escaped {
			reach(stage{reading{mapSegments(current.segments, unescape), current.query}, current.decodings + 1})
		}
		// Every backend decodes at least once.
		if (!escaped || current.decodings > 0) && !slices.ContainsFunc(readings, final.equal) {
			readings = append(readings, final)
		}
		for _, habit := range habits {
			reach(stage{habit(current.reading), current.decodings})
		}
	}
	return readings, true
}

func splitAtDecodedSlashes(r reading) reading {
	r.segments = strings.Split(strings.Join(r.segments, "/"), "/")
	return r
}

func mergeSlashes(r reading) reading {
	r.segments = slices.DeleteFunc(slices.Clone(r.segments), func(segment string) bool { return segment == "" })
	return r
}

// dropHost reads //x/y as a URL parser does, as the path /y on the host x. Some skip further slashes before the host.
func dropHost(r reading) reading {
	if host := slices.IndexFunc(r.segments, func(segment string) bool { return segment != "" }); host > 0 {
		r.segments = r.segments[host+1:]
	}
	return r
}

func trimSpaces(r reading) reading {
	r.segments = mapSegments(r.segments, strings.TrimSpace)
	return r
}

// dropParameters reads /a;x/b;y as /a/b, as servlet containers do.
func dropParameters(r reading) reading {
	r.segments = mapSegments(r.segments, withoutParameters)
	return r
}

// dropLastParameters reads /a;x/b;y as /a;x/b, as Python's urlparse does.
func dropLastParameters(r reading) reading {
	if last := len(r.segments) - 1; last >= 0 {
		r.segments = append(slices.Clone(r.segments[:last]), withoutParameters(r.segments[last]))
	}
	return r
}

func withoutParameters(segment string) string {
	name, _, _ := strings.Cut(segment, ";")
	return name
}

// cutAt ends the path at the first separator.
func cutAt(separator string) func(reading) reading {
	return func(r reading) reading {
		for i, segment := range r.segments {
			if before, _, found := strings.Cut(segment, separator); found {
				r.segments = append(slices.Clone(r.segments[:i]), before)
				break
			}
		}
		return r
	}
}

// parseAgain takes the decoded path for a URL, as an app does whose proxy passes that on. The query changes too.
func parseAgain(r reading) reading {
	path := strings.Join(r.segments, "/")
	end := strings.IndexAny(path, "?#")
	if end < 0 {
		return r
	}
	rest, _, hasFragment := strings.Cut(path[end:], "#")
	rest = escapeStrayPercents(rest)
	if !hasFragment && r.query != "" {
		rest += "?" + r.query
	}
	r = cutAt(path[end : end+1])(r)
	r.query = strings.TrimPrefix(rest, "?")
	return r
}

// queryReadingsOf is readingsOf for a policy that reads the query and not the path, and so refuses no path.
// It is nil if no reading changes the query.
func queryReadingsOf(request *Request) []reading {
	if !strings.ContainsAny(unescape(unescape(request.Path())), "?#") {
		return nil
	}
	decode := func(r reading) reading { return reading{mapSegments(r.segments, unescape), r.query} }
	once := decode(reading{[]string{request.Path()}, request.Query()})
	return []reading{once, parseAgain(once), parseAgain(decode(once)), parseAgain(decode(parseAgain(once)))}
}
