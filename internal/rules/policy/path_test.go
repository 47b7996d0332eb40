package policy

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const guarded = `
rules:
- {paths: ["/admin/{rest...}", /public/secret], anyRoles: [admin]}
- {anonymous: true}
`

func anonymously(p *Policy, uri string) Decision {
	return decide(p, &Request{Method: "GET", URI: uri}, nil)
}

func TestOddPathsAreRefusedAndHarmlessOnesPass(t *testing.T) {
	for options, wants := range map[string]map[Reason][]string{
		"": {
			AmbiguousPath: {
				"", "*", "admin", "/a/../admin", "/./admin", "/a/%2e%2E/admin", "/a/.%2e",
				"/a/%252e%252e/admin", "/a%2Fb", "/a%252Fb", "/a%5cb", "/a%255cb", `/a\b`,
				"/admin#x", "/a%00", "/a%2500", "/a%0d%0a", "/a\tb", "/a b",
				"/%252561dmin", "/%", "/%zz", "/%u0061dmin", "/%c0%af", "/%25c0%25af",
				"/a/..;/admin", "/a/..%3B/admin", "/public/x%3F/..%3B/..%3B/admin",
				"/x%23/..%20/admin", "/a/..%3Fb", strings.Repeat("/a", 257),
			},
			NoLogin: {
				"/admin", "/admin/", "/ADMIN/x", "/%61dmin", "/%2561dmin", "/admin?a=/../public",
				"/public/secret/", "//admin", "//host/admin", "///host/admin",
				"/admin;x", "/admin%20", "/admin%3Bx", "/admin%3F", "/admın", "/public/ſecret",
				"/public%3B%3F/secret", "/public//secret", "/public/secret;a/b",
			},
			"": {
				"/", "//", "/a//", "/a%20b", "/100%25", "/caf%C3%A9", "/café",
				"/C%23", "/a?b=//../%00;#", "/a.b/..c", "/administrator", "/kırmızı",
				"/a%2520b", strings.Repeat("/a", 256), strings.Repeat("/%61", 256), "/" + strings.Repeat("%20a", 15_000),
			},
		},
		"caseSensitive: true": {NoLogin: {"/admin/"}, "": {"/ADMIN"}},
		"allowEncodedSlash: true": {
			AmbiguousPath: {"/a%2F..%2Fadmin", "/a%252F..%252Fadmin"},
			NoLogin:       {"/admin/a%2Fb", "/admin%2Fx", "/%2Fadmin", "/admin%252Fx"},
			"":            {"/group%2Fproject", "/a%252Fb"},
		},
	} {
		p := compile(t, options+guarded)
		for want, uris := range wants {
			for _, uri := range uris {
				if got := anonymously(p, uri).Reason; got != want {
					t.Errorf("%s %.60q: got %q, want %q", options, uri, got, want)
				}
			}
		}
	}
}

func TestACallerPassesOnlyIfEveryReadingAllowsIt(t *testing.T) {
	const (
		admin   = "{roles: [admin]}"
		avatars = `{paths: ["/users/{id}/avatar", "/tags/{tag}", /kırmızı], anonymous: true}`
	)
	for rules, rows := range map[string][]row{
		`{paths: ["/admin/{rest...}"], anyRoles: [admin]}, {}`: {
			{"/report;year=2017", "{}", 200}, {"/proxy/2//_msearch", "{}", 200},
			{"/api/vhosts/%2F", "{}", 200}, {"/job/release%252F1.2/", "{}", 200},
			{"/report;year=2017", "", 401}, {"//admin", admin, 200},
			{"//admin", "{}", 403}, {"/admin;x/y", admin, 200}, {"/admin;x/y", "{}", 403},
			{"/job/a%252Fb//view;tab=1/why%3F%20/C%23", "{}", 200}, {"/a/../admin", admin, 403},
		},
		avatars + ", {anyRoles: [admin]}": {
			{"/users/a%2Fb%3F/avatar", "", 401}, {"/users/a%2Fb%3F/avatar", "{}", 403}, {"/users/a%2Fb%3F/avatar", admin, 200},
			{"/users/42%3F/avatar", "", 401}, {"/users/42%23/avatar", "", 401}, {"/tags/%3F", "", 401}, {"/users/a%3Bb/avatar", "", 401},
			{"/users//avatar", "", 401}, {"/tags/C%23", "", 200}, {"/users/a%20b/avatar", "", 200}, {"/kırmızı", "", 200},
		},
		avatars: {{"/users/42%3F/avatar", "", 403}, {"/users/42%3F/avatar", admin, 403}, {"/users/42/avatar;size=2", "", 403}},
		`{paths: ["/users/{id}/secret"], anyRoles: [admin]}, {anonymous: true}`: {{"/users//secret", "", 401}},
		`{expression: "request.path.endsWith('.css')"}`: {
			{"/a.css", "{}", 200}, {"/a%20b//c.css", "{}", 200}, {"/admin", "{}", 403},
			{"/admin%3F.css", "{}", 403}, {"/admin;.css", "{}", 403}, {"/admin%2523.css", "{}", 403},
		},
		`{expression: "user.roles.all(request, .request.path.endsWith('.css'))"}`: {{"/a.css", admin, 200}, {"/admin%3F.css", admin, 403}},
		`{paths: ["/files/{n}"], expression: "params.n != 'secret'"}`: {
			{"/files/a%3Bx", "{}", 200}, {"/files/secret", "{}", 403}, {"/files/secret%3Bx", "{}", 403},
			{"/files/%2573ecret", "{}", 403}, {"/files/secret%20", "{}", 403},
		},
		`{paths: ["/users/{id}"], expression: "params.id == user.username"}`: {{"/users/ışık", "{username: ışık}", 200}},
		`{expression: "!request.path.lowerAscii().startsWith('/admin')"}`: {
			{"/ADMIN", "{}", 403}, {"/adm%C4%B1n", "{}", 403}, {"/kırmızı", "{}", 200},
		},
		`{expression: "!request.path.matches('(?i)^/admin')"}`: {{"/admın", "{}", 403}},
		`{expression: "!has(request.query.debug)"}`: {
			{"/../a%5Cb%23c", "{}", 200}, {"/what%3F%20100%25", "{}", 200}, {"/a%3Fdebug=%25", "{}", 403},
			{"/a/../b%20c", "{}", 200}, {"/why%3F?a=1", "{}", 200}, {"/a?debug=1", "{}", 403},
			{"/a%3Fdebug=1", "{}", 403}, {"/a%253Fdebug=1", "{}", 403},
		},
		`{expression: "has(request.query.mine)"}`: {
			{"/a?mine=1", "{}", 200}, {"/a%23?mine=1", "{}", 403}, {"/a%3Fb=?mine=1", "{}", 403},
		},
		"{paths: [/page], schemes: [Cookie]}, {}":                  {{"/page;x", "{}", 401}},
		"{paths: [/page], schemes: [Cookie]}, {schemes: [Bearer]}": {{"/page;x", "", 403}},
	} {
		p := compile(t, "{allowEncodedSlash: true, rules: ["+rules+"]}")
		for _, row := range rows {
			if got := decide(p, &Request{Method: "GET", URI: row.request}, caller(t, row.user)); status(got) != row.want {
				t.Errorf("%s: %s by %q: want %d, got %s", rules, row.request, row.user, row.want, got)
			}
		}
	}
}

func TestARefusalNamesTheReadingThatCausedIt(t *testing.T) {
	got := decide(compile(t, guarded), &Request{Method: "GET", URI: "/admin;x"}, caller(t, "{}"))
	want := `(ambiguous-path); read as "/admin": Forbidden by spec.rules[0]: missing-role: one of admin`
	if !strings.HasSuffix(got.String(), want) {
		t.Errorf("got %s", got)
	}
}

func TestATestOfAnOddPathTakesEitherRefusal(t *testing.T) {
	compile(t, guarded+"tests: [{path: //admin, expect: Forbidden}, {path: //admin, expect: Unauthenticated}]")
	for _, test := range []string{
		"{path: /admin, expect: Forbidden}", "{path: //admin, expect: Allowed}", "{path: //open, expect: Forbidden}",
	} {
		if _, err := tryCompile(t, guarded+"tests: ["+test+"]"); err == nil {
			t.Errorf("%s passed", test)
		}
	}
}

func TestAPathWithTooManyReadingsIsRefused(t *testing.T) {
	p := compile(t, "allowEncodedSlash: true"+guarded)
	for _, uri := range []string{
		"//a;b/%20c%3B%2F/%2520d%253B%252F/e%253F/f%3F/g%2523/h%23",
		"/a;b//c%20/d%2520/" + strings.Repeat("e", 60_000),
		"/a;b//c%20/d%2520" + strings.Repeat("/e", 250),
	} {
		if got := anonymously(p, uri).Reason; got != AmbiguousPath {
			t.Errorf("%.60s: got %q", uri, got)
		}
	}
}

func TestTheWorkOfMatchingIsBoundedForARequestAndForAPolicysTests(t *testing.T) {
	const uri = "/q/ÉÉÉÉÉÉÉÉÉÉÉÉÉÉÉ/ÉÉÉÉÉÉÉÉÉÉÉÉÉÉÉ/ı//%252Fd;a%2Fc%20%3Fe%23f"
	rule := "{paths: [" + strings.Repeat(`"/z/ééééééééééééééé/ééééééééééééééé/{rest...}",`, 63) + "]},"
	large := "allowEncodedSlash: true\nrules: [" + strings.Repeat(rule, 32) + "{anonymous: true}]\n"
	p := compile(t, large)
	if match := p.Match(&Request{Method: "GET", URI: uri}); match.refusal.Reason != AmbiguousPath || match.compared > 2*maxCompared {
		t.Errorf("got %q after %d bytes", match.refusal.Reason, match.compared)
	}
	if got := anonymously(p, "/report/2017;page=1//a%20b"); got.Reason != "" {
		t.Errorf("an everyday path got %s", got)
	}
	_, err := tryCompile(t, large+"tests: ["+strings.Repeat(`{path: "`+uri+`", expect: Forbidden},`, 256)+"]")
	if err == nil || !strings.Contains(err.Error(), "together") {
		t.Errorf("got %v", err)
	}
}

func TestAPlainPathIsDecidedWithoutAllocating(t *testing.T) {
	p, request, admin := compile(t, guarded), &Request{Method: "GET", URI: "/admin/users/1?a=%20"}, caller(t, "{roles: [admin]}")
	if allocations := testing.AllocsPerRun(10, func() { decide(p, request, admin) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func policies(t testing.TB) []*Policy {
	return []*Policy{compile(t, guarded), compile(t, "allowEncodedSlash: true"+guarded)}
}

func TestNoSpellingOfAGuardedPathGetsTheAnonymousAnswer(t *testing.T) {
	all := policies(t)
	separators := rapid.SampledFrom([]string{
		"/", "/", "/", "/", "/", "%2F", "//", `\`, "%5c", "/./", "/x/../",
		"/x/%2e%2e/", "/x/..;/", "/x%2F..%2F", "%252F", ";a/", "%3B/", "/x%3F/..%3B/",
	})
	endings := rapid.SampledFrom([]string{"", "", "/", "/.", "?x", "#", "%23", ";", "%3b"})
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			uri := "/"
			for _, r := range rapid.SampledFrom([]string{"admin", "admin/users", "public/secret"}).Draw(t, "path") {
				spellings := []string{
					string(r), string(r), string(r), strings.ToUpper(string(r)), fmt.Sprintf("%%%02x", r),
					strings.NewReplacer("s", "ſ", "i", "%C4%B1").Replace(string(r)),
				}
				if r == '/' {
					uri += separators.Draw(t, "separator")
				} else {
					uri += rapid.SampledFrom(spellings).Draw(t, "letter")
				}
			}
			uri += endings.Draw(t, "ending")
			for _, p := range all {
				if anonymously(p, uri).Reason == "" {
					t.Fatalf("%q is open", uri)
				}
			}
		}
	})
}
