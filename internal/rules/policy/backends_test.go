package policy

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"keyturn.dev/keyturn/internal/rules/identity"
)

// backend is a small model of how an app, with any proxy before it, turns a raw path into the segments that it routes by.
// It shares no code with the list of readings.
type backend struct {
	// decodedByProxy passes the decoded path on, as nginx does with $uri. The app then parses and decodes it again.
	decodedByProxy bool
	takesHost      bool
	// parameters is which ";x" it drops: each, last, rest (all from the first on) or none.
	parameters string
	// routesDecoded decodes before it splits, and stripsDecoded looks for ";", "?" and "#" only after that.
	routesDecoded, stripsDecoded bool
	mergesSlashes, trims         bool
	// takesFormat serves /admin.json and /public/secret.json from the routes of /admin and /public/secret.
	takesFormat bool
}

var realBackends = map[string]backend{
	"Express":                {},
	"Go's ServeMux":          {mergesSlashes: true},
	"Flask":                  {routesDecoded: true, mergesSlashes: true},
	"Rails":                  {mergesSlashes: true, takesFormat: true},
	"Tomcat":                 {parameters: "each", routesDecoded: true, mergesSlashes: true},
	"Python's urlparse":      {takesHost: true, parameters: "last"},
	"find-my-way":            {parameters: "rest"},
	"Node's URL":             {takesHost: true},
	"Tomcat behind nginx":    {decodedByProxy: true, parameters: "each", routesDecoded: true, mergesSlashes: true},
	"Express behind nginx":   {decodedByProxy: true},
	"one that decodes first": {routesDecoded: true, stripsDecoded: true, parameters: "each", trims: true, mergesSlashes: true},
}

var anyBackend = rapid.Custom(func(t *rapid.T) backend {
	flag := func(name string) bool { return rapid.Bool().Draw(t, name) }
	return backend{
		decodedByProxy: flag("proxy"),
		takesHost:      flag("host"),
		parameters:     rapid.SampledFrom([]string{"each", "last", "rest", "none"}).Draw(t, "parameters"),
		routesDecoded:  flag("routesDecoded"),
		stripsDecoded:  flag("stripsDecoded"),
		mergesSlashes:  flag("merges"),
		trims:          flag("trims"),
		takesFormat:    flag("format"),
	}
})

func decoded(text string) string {
	plain, _ := url.PathUnescape(text)
	return cmp.Or(plain, text)
}

func (b backend) strip(path string) string {
	path = path[:strings.IndexAny(path+"?", "?#")]
	if rest, hasHost := strings.CutPrefix(path, "//"); hasHost && b.takesHost {
		_, rest, _ = strings.Cut(rest, "/")
		path = "/" + rest
	}
	if b.parameters == "rest" {
		path, _, _ = strings.Cut(path, ";")
	}
	parts := strings.Split(path, "/")
	for i := range parts {
		if b.parameters == "each" || (b.parameters == "last" && i == len(parts)-1) {
			parts[i], _, _ = strings.Cut(parts[i], ";")
		}
	}
	return strings.Join(parts, "/")
}

func (b backend) resolve(uri string) (segments []string) {
	path, _, _ := strings.Cut(uri, "?")
	if b.decodedByProxy {
		path = decoded(path)
	}
	path = b.strip(path)
	if b.routesDecoded {
		path = decoded(strings.ReplaceAll(path, `\`, "/"))
		if b.stripsDecoded {
			path = b.strip(path)
		}
	}
	for _, segment := range strings.Split(strings.TrimSuffix(path, "/"), "/")[1:] {
		if !b.routesDecoded {
			segment = decoded(segment)
		}
		if b.trims {
			segment = strings.TrimSpace(segment)
		}
		switch {
		case segment == "..":
			segments = segments[:max(0, len(segments)-1)]
		case segment != "." && (segment != "" || !b.mergesSlashes):
			segments = append(segments, segment)
		}
	}
	if parts := withFormat.FindStringSubmatch(strings.Join(segments, "\n")); parts != nil && b.takesFormat {
		return strings.Split(parts[1], "\n")
	}
	return segments
}

var withFormat = regexp.MustCompile(`^(admin|public\nsecret)\.[^.\n]+$`)

// site is a policy, and what it means written out by hand: who may have the resource that the segments name.
type site struct {
	rules  string
	admits func(segments []string, user *identity.Caller) bool
}

// is compares the first segments as an app does that ignores case.
func is(segments []string, names ...string) bool {
	return len(segments) >= len(names) && slices.EqualFunc(segments[:len(names)], names, func(segment, name string) bool {
		return name == "*" || strings.ToUpper(segment) == strings.ToUpper(name) //nolint:staticcheck // unlike EqualFold, it takes ı for i
	})
}

var sites = []site{
	{`{paths: ["/admin/{rest...}", /public/secret], anyRoles: [admin]}, {anonymous: true}`, func(s []string, _ *identity.Caller) bool {
		return !is(s, "admin") && (len(s) != 2 || !is(s, "public", "secret"))
	}},
	{`{paths: ["/public/{id}/x", "/x/{rest...}"], anonymous: true}, {anyRoles: [admin]}`, func(s []string, _ *identity.Caller) bool {
		return is(s, "x") || (len(s) == 3 && is(s, "public", "*", "x") && s[1] != "")
	}},
	{`{paths: ["/public/{n}"], expression: "params.n != 'secret'"}, ` +
		`{expression: "request.path.endsWith('x')"}`, func(s []string, user *identity.Caller) bool {
		if len(s) == 2 && is(s, "public") && s[1] != "" {
			return user != nil && s[1] != "secret"
		}
		return user != nil && strings.HasSuffix(strings.Join(s, "/"), "x")
	}},
}

// checker reports an allowed spelling that reaches what its caller could not have asked for plainly.
type checker struct {
	policies [][]*Policy
	callers  []*identity.Caller
	allowed  int
}

func newChecker(t testing.TB) *checker {
	c := &checker{callers: []*identity.Caller{nil, caller(t, "{}")}}
	for _, s := range sites {
		c.policies = append(c.policies, []*Policy{
			compile(t, "rules: ["+s.rules+"]"), compile(t, "{allowEncodedSlash: true, rules: ["+s.rules+"]}"),
		})
	}
	return c
}

func (c *checker) check(t rapid.TB, uri string, backends map[string]backend) {
	request := &Request{Method: "GET", URI: uri}
	for i, s := range sites {
		for _, p := range c.policies[i] {
			match := p.Match(request)
			for _, user := range c.callers {
				if match.Decide(request, user).Reason != "" {
					continue
				}
				c.allowed++
				for name, b := range backends {
					// An expression sees the suffix, and must allow for it itself.
					b.takesFormat = b.takesFormat && !strings.Contains(s.rules, "expression")
					if segments := withoutTrailingSlash(b.resolve(uri)); !s.admits(segments, user) {
						t.Fatalf("%s allows %q, which %s (%+v) reads as %q", s.rules, uri, name, b, segments)
					}
				}
			}
		}
	}
}

var oddPieces = []string{"/", "/x", "/..", "/admin", "/public", "/secret", ";", "%3B", "%3F", "%23", "%2F", "%20", "%2e", ".json"}

func TestNoAllowedSpellingReachesWhatItsCallerCouldNotAskForPlainly(t *testing.T) {
	c := newChecker(t)
	starts := rapid.SampledFrom([]string{"", "/public", "/x", "/public/x", "/public/secret", "/admin"})
	choices := append([]string{"x", "admin", "secret", "/admın", "/%2561dmin", "%252F", "%253B", "%253F", "%2520"}, oddPieces...)
	pieces := rapid.SliceOfN(rapid.SampledFrom(choices), 1, 5)
	rapid.Check(t, func(t *rapid.T) {
		backends := map[string]backend{"one": anyBackend.Draw(t, "one"), "another": anyBackend.Draw(t, "another")}
		for range 30 {
			uri := starts.Draw(t, "start") + strings.Join(pieces.Draw(t, "pieces"), "")
			c.check(t, uri, realBackends)
			c.check(t, uri, backends)
		}
	})
	if c.allowed < 1000 {
		t.Errorf("only %d requests were allowed, so little was compared", c.allowed)
	}
}

// A fuzzer that changes bytes seldom spells two escapes in a row, so this tries every short run of them.
func TestNoShortRunOfOddPiecesOpensAGuardedPath(t *testing.T) {
	c := newChecker(t)
	var extend func(uri string, more int)
	extend = func(uri string, more int) {
		c.check(t, uri, realBackends)
		for i := 0; more > 0 && i < len(oddPieces); i++ {
			extend(uri+oddPieces[i], more-1)
		}
	}
	extend("", 4)
}

func FuzzAnOpenPathReachesNothingGuarded(f *testing.F) {
	for _, seed := range []string{
		"/public/a%20b?x", "/admin", "/x/%2e%2e/admin", "/public%2Fsecret",
		"/admın%3B", "/public/x%3F/..%3B/..%3B/admin", "/public/a%2Fb%3F/x",
	} {
		f.Add(seed)
	}
	c := newChecker(f)
	f.Fuzz(func(t *testing.T, uri string) { c.check(t, uri, realBackends) })
}
