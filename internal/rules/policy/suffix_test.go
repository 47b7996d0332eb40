package policy

import (
	"strings"
	"testing"
)

func TestAPathIsAlsoReadWithoutItsSuffix(t *testing.T) {
	const (
		admin     = "{roles: [admin]}"
		adminOnly = `{paths: ["/admin/{rest...}", /api/users, /v1.0], anyRoles: [admin]}, `
		open      = "{anonymous: true}"
	)
	for name, test := range map[string]struct {
		rules string
		rows  []row
	}{
		"a guarded path stays guarded": {adminOnly + open, []row{
			{"GET /admin.json", "", 401}, {"GET /admin.json", "{}", 403}, {"GET /admin.json", admin, 200},
			{"GET /api/users.xml", "", 401}, {"GET /v1.0.json", "", 401}, {"GET /admin.", "", 401}, {"GET /admin.json?a=b.c", "", 401}}},
		"with the other readings": {adminOnly + open, []row{
			{"GET /admin%2Ejson", "", 401}, {"GET /admin%252Ejson", "", 401},
			{"GET /admin.json;x", "", 401}, {"GET /admin.json;x.y", "", 401},
			{"GET /ADMIN.json", "", 401}, {"GET /admın.json", "", 401}, {"GET /admin.json/", "", 401}, {"GET //admin.json", "", 401},
			{"GET //host/admin.json", "", 401}, {"GET /admin.json%3F.css", "", 401}, {"GET /api//users.xml", "", 401},
			{"GET //admin.json", "{}", 403}, {"GET //admin.json", admin, 200}}},
		"a dot that is encoded in the suffix": {"{paths: [/admin.min.js], anonymous: true}, " + adminOnly + open, []row{
			{"GET /admin.a%2Eb", "", 401}, {"GET /admin.json%2e", "", 401},
			{"GET /admin.a%252Eb", "", 401}, {"GET /api/users.a%2Eb%2Ec", "", 401},
			{"GET /admin.min%2Ejs", "", 401}, {"GET /admin.a%2Eb", admin, 200},
			{"GET /admin.min.js", "", 200}, {"GET /site.a%2Eb", "", 200},
			{"GET /site" + strings.Repeat("%2E", 3000), "", 200}}},
		"other files stay open": {adminOnly + open, []row{
			{"GET /site.css", "", 200}, {"GET //site.css;v=1", "", 200}, {"GET /.admin", "", 200}, {"GET /administrator.json", "", 200},
			{"GET /admin.d/site.css", "", 200}, {"GET /admin.tar.gz", "", 200}, {"GET /api/users/1.json", "", 200}}},
		"an open file among closed ones": {`{paths: [/favicon.ico, "/assets/{file}"], anonymous: true}, {}`, []row{
			{"GET /favicon.ico", "", 200}, {"GET /favicon%2Eico", "", 200}, {"GET /assets/site.css", "", 200}, {"GET /favicon", "", 401}}},
		"an open file and no other rule": {"{paths: [/favicon.ico], anonymous: true}", []row{{"GET /favicon.ico", "", 200}}},
		"a file that a rule names": {adminOnly + "{paths: [/admin.css], anonymous: true}, " + open, []row{
			{"GET /admin.css", "", 200}, {"GET /admin.js", "", 401}}},
		"an open rule with a parameter": {adminOnly + `{paths: ["/{page}", "/api/{rest...}"], anonymous: true}`, []row{
			{"GET /admin.json", "", 401}, {"GET /api/users.xml", "", 401}, {"GET /about.html", "", 200}}},
		"it opens nothing": {"{paths: [/login], anonymous: true}, {paths: [/login.json]}, {methods: [GET]}", []row{
			{"GET /login.json", "", 401}, {"GET /login.xml", "", 401}, {"GET /login.xml", "{}", 200}, {"POST /login.xml", "{}", 403}}},
		"methods": {"{paths: [/pages], methods: [POST], anyRoles: [admin]}, " + open, []row{
			{"POST /pages.json", "", 401}, {"POST //pages.json", "", 401}, {"GET /pages.json", "", 200}}},
		"schemes": {"{paths: [/page], schemes: [Cookie]}, {}", []row{{"GET /page.json", "{}", 401}, {"GET /other.json", "{}", 200}}},
		"the earlier rule's expression": {
			`{paths: ["/users/{id}/keys"], expression: "params.id == user.subject && ` +
				`request.path.endsWith('/keys') && has(request.query.a)"}, {}`,
			[]row{
				{"GET /users/alice/keys.json?a", "{}", 200}, {"GET /users/alice/keys%2Ejson?a", "{}", 200},
				{"GET /users/bob/keys.json?a", "{}", 403}, {"GET /users/alice/keys.json", "{}", 403}}},
		"each expression sees its own reading": {
			`{paths: [/a], expression: "request.path == '/a'"}, ` +
				`{paths: ["/{n}"], expression: "request.path == '/a.json' && params.n == 'a.json'"}`,
			[]row{{"GET /a.json", "{}", 200}, {"GET /a.xml", "{}", 403}}},
		"a parameter keeps its suffix": {`{paths: ["/files/{name}"], expression: "params.name != 'secret'"}`, []row{
			{"GET /files/secret", "{}", 403}, {"GET /files/secret.json", "{}", 200}}},
	} {
		t.Run(name, func(t *testing.T) {
			p := compile(t, "rules: ["+test.rules+"]")
			for _, row := range test.rows {
				method, uri, _ := strings.Cut(row.request, " ")
				if got := decide(p, &Request{Method: method, URI: uri}, caller(t, row.user)); status(got) != row.want {
					t.Errorf("%s by %q: want %d, got %s", row.request, row.user, row.want, got)
				}
			}
		})
	}
}

func TestARefusalNamesThePathWithoutItsSuffix(t *testing.T) {
	p := compile(t, guarded)
	for _, user := range []string{"", "{}"} {
		got := decide(p, &Request{Method: "GET", URI: "/admin.json"}, caller(t, user)).String()
		if !strings.Contains(got, `read as "/admin"`) || !strings.Contains(got, "spec.rules[0]") {
			t.Errorf("for %q: got %s", user, got)
		}
	}
}

func TestATestThatExpectsALoginHoldsWhenASuffixLeavesNoScheme(t *testing.T) {
	p := compile(t, `
rules: [{paths: [/page], schemes: [Cookie]}, {schemes: [Bearer]}]
tests: [{path: /page.json, expect: Unauthenticated}]`)
	if got := anonymously(p, "/page.json"); got.Reason != AmbiguousPath {
		t.Errorf("got %s", got)
	}
}

func TestAnOrdinaryFileIsDecidedWithoutAllocating(t *testing.T) {
	p, request := compile(t, guarded), &Request{Method: "GET", URI: "/assets/site.css"}
	if allocations := testing.AllocsPerRun(10, func() { decide(p, request, nil) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestASuffixIsNotTriedPastTheLimitOfWork(t *testing.T) {
	rule := "{paths: [" + strings.Repeat("/"+strings.Repeat("a", 1000)+",", 64) + "]},"
	p := compile(t, "rules: ["+strings.Repeat(rule, 20)+"{anonymous: true}]")
	if got := anonymously(p, "/site"); got.Reason != "" {
		t.Errorf("without a suffix: got %s", got)
	}
	if match := p.Match(&Request{Method: "GET", URI: "/site.css"}); match.refusal != tooManyReadings || match.compared > 2*maxCompared {
		t.Errorf("got %q after %d bytes", match.refusal.Reason, match.compared)
	}
}
