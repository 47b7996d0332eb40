package policy

import (
	"encoding/json"
	"flag"
	"net/http"
	"os"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "20261218") // the command line still wins
	os.Exit(m.Run())
}

func parse[Value any](t testing.TB, text string) (value Value) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(text), &value); err != nil {
		t.Fatal(err)
	}
	return value
}

func tryCompile(t testing.TB, text string) (*Policy, error) {
	t.Helper()
	return Compile(&v1alpha1.AccessPolicy{Spec: parse[v1alpha1.AccessPolicySpec](t, text)})
}

func compile(t testing.TB, text string) *Policy {
	t.Helper()
	p, err := tryCompile(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

var graph = roles.NewGraph(map[string]v1alpha1.AuthRoleSpec{
	"admin": {Inherits: []string{"superuser"}}, "superuser": {Inherits: []string{"user"}}, "user": {},
	"moderator": {Permissions: []string{"pages:write"}}, "owner": {Permissions: []string{"pages:delete"}},
})

// caller takes a User's spec, or nothing for a request without a login.
func caller(t testing.TB, spec string) *identity.Caller {
	if spec == "" {
		return nil
	}
	user := &v1alpha1.User{Spec: parse[v1alpha1.UserSpec](t, spec)}
	user.Name = "alice"
	return &identity.Caller{Identity: graph.OfUser(user, identity.Password), Scheme: v1alpha1.SchemeBearer}
}

func decide(p *Policy, request *Request, caller *identity.Caller) Decision {
	match := p.Match(request)
	return match.Decide(request, caller)
}

func status(d Decision) int {
	return map[v1alpha1.Expectation]int{
		v1alpha1.ExpectAllowed: 200, v1alpha1.ExpectUnauthenticated: 401, v1alpha1.ExpectForbidden: 403,
	}[d.Outcome()]
}

type row struct {
	request, user string
	want          int
}

func TestTheRulesThatAppsWriteByHand(t *testing.T) {
	const ladder = "[{paths: [/a], anyRoles: [admin]}, {paths: [/s], anyRoles: [superuser]}, {paths: [/u], anyRoles: [user]}]"
	for name, test := range map[string]struct {
		rules string
		rows  []row
	}{
		"any login": {"[{}]", []row{{"GET /", "", 401}, {"GET /a/../b", "{}", 200}}},
		"no rule":   {"[]", []row{{"GET /", "", 403}, {"GET /", "{roles: [admin]}", 403}}},
		"one anonymous action": {
			"[{paths: [/open], anonymous: true}, {}]", []row{{"GET /open", "", 200}, {"GET /open", "{}", 200}, {"GET /open/x", "", 401}},
		},
		"either role": {"[{anyRoles: [admin, moderator]}]", []row{
			{"GET /", "{roles: [admin]}", 200}, {"GET /", "{roles: [moderator]}", 200}, {"GET /", "{roles: [user]}", 403}}},
		"both roles": {"[{allRoles: [admin, owner]}]", []row{
			{"GET /", "{roles: [admin, owner]}", 200}, {"GET /", "{roles: [admin]}", 403}, {"GET /", "{roles: [owner]}", 403}}},
		"a ladder of roles": {ladder, []row{
			{"GET /a", "{roles: [admin]}", 200}, {"GET /s", "{roles: [admin]}", 200}, {"GET /u", "{roles: [admin]}", 200},
			{"GET /a", "{roles: [superuser]}", 403}, {"GET /s", "{roles: [superuser]}", 200}, {"GET /u", "{roles: [superuser]}", 200},
			{"GET /a", "{roles: [user]}", 403}, {"GET /s", "{roles: [user]}", 403}, {"GET /u", "{roles: [user]}", 200}}},
		"all read, admins write": {"[{methods: [get]}, {anyRoles: [admin]}]", []row{
			{"GET /", "{}", 200}, {"HEAD /", "{}", 200}, {"POST /", "{}", 403},
			{"PUT /", "{}", 403}, {"DELETE /", "{}", 403}, {"PUT /", "{roles: [admin]}", 200},
		}},
		"a method in lower case": {"[{methods: [POST], anyRoles: [admin]}, {}]", []row{{"post /", "{}", 403}}},
		"permissions": {
			"[{permissions: ['pages:write', 'pages:delete']}]",
			[]row{{"GET /", "{roles: [moderator, owner]}", 200}, {"GET /", "{roles: [owner]}", 403}},
		},
		"a claim's value": {"[{claims: {level: [Special, 6]}}]", []row{
			{"GET /", "{claims: {level: Special}}", 200},
			{"GET /", "{claims: {level: '6'}}", 200}, {"GET /", "{claims: {level: [a, 6]}}", 200},
			{"GET /", "{claims: {level: special}}", 403}, {"GET /", "{}", 403}}},
		"any value of a claim": {"[{claims: {staff: []}}]", []row{
			{"GET /", "{claims: {staff: 0}}", 200}, {"GET /", "{claims: {staff: null}}", 403},
			{"GET /", "{claims: {staff: []}}", 403}, {"GET /", "{}", 403},
		}},
		"a subject":   {"[{subjects: ['6']}]", []row{{"GET /", "{subject: '6'}", 200}, {"GET /", "{username: '6'}", 403}}},
		"a user name": {"[{claims: {preferred_username: [Bob]}}]", []row{{"GET /", "{username: Bob}", 200}, {"GET /", "{}", 403}}},
		"a minimum age": {"[{expression: user.claims.age >= 18}]", []row{
			{"GET /", "{claims: {age: 17}}", 403}, {"GET /", "{claims: {age: 18}}", 200}, {"GET /", "{claims: {age: 18.5}}", 200},
			{"GET /", "{claims: {age: old}}", 403}, {"GET /", "{}", 403}}},
		"own profile or admin": {`[{paths: ["/users/{id}"], expression: "params.id == user.subject || 'admin' in user.roles"}]`, []row{
			{"GET /users/alice", "{}", 200}, {"GET /Users/%61lice/", "{}", 200}, {"GET /users/ALICE", "{}", 403},
			{"GET /users/bob", "{}", 403}, {"GET /users/bob", "{roles: [admin]}", 200}}},
		"mail domains": {`[{expression: "user.email.endsWith('@a.test') || user.email.endsWith('@b.test')"}]`, []row{
			{"GET /", "{email: x@b.test}", 200}, {"GET /", "{email: x@c.test}", 403},
			{"GET /", "{email: x@a.test, emailUnverified: true}", 403},
		}},
		"several requirements": {"[{anyRoles: [user], claims: {level: [1]}, expression: user.username == 'alice'}]", []row{
			{"GET /", "{roles: [user], claims: {level: 1}}", 200},
			{"GET /", "{roles: [user]}", 403}, {"GET /", "{claims: {level: 1}}", 403},
			{"GET /", "{roles: [user], claims: {level: 1}, username: bob}", 403}}},
		"bound to a scheme": {"[{paths: [/page], schemes: [Cookie]}, {}]", []row{{"GET /page", "{}", 401}, {"GET /api", "{}", 200}}},
		"the rest of a path": {`[{paths: ["/admin/{rest...}"], expression: "params.rest in ['', 'a/b']"}, {anonymous: true}]`, []row{
			{"GET /admin", "", 401}, {"GET /admin", "{}", 200}, {"GET /admin/a/b", "{}", 200},
			{"GET /admin/a", "{}", 403}, {"GET /administrator", "", 200},
		}},
		"the request": {`[{expression: "request.query.t == 'a' && request.path == '/x y' && ` +
			`request.headers['x-team'] == 'a' && request.method == 'GET'"}]`, []row{
			{"GET /x%20y?t=a", "{}", 200}, {"GET /x%20y?t=a&t=b", "{}", 403}, {"GET /a/../x%20y?t=a", "{}", 403}}},
		"no credential is visible": {
			`[{expression: "'authorization' in request.headers || 'access_token' in request.query"}]`,
			[]row{{"GET /?access_token=a", "{}", 403}},
		},
		"a result that is no boolean": {
			"[{expression: user.claims.flag}]",
			[]row{{"GET /", "{claims: {flag: true}}", 200}, {"GET /", "{claims: {flag: 'true'}}", 403}},
		},
		"past the cost limit": {`[{expression: "user.claims.l.all(a, user.claims.l.all(b, user.claims.l.all(c, true)))"}]`, []row{
			{"GET /", "{claims: {l: [1, 2]}}", 200}, {"GET /", "{claims: {l: [" + strings.Repeat("1,", 500) + "1]}}", 403}}},
	} {
		p := compile(t, "rules: "+test.rules)
		for _, row := range test.rows {
			method, uri, _ := strings.Cut(row.request, " ")
			request := &Request{Method: method, URI: uri, Header: http.Header{"X-Team": {"a"}, "Authorization": {"Bearer a"}}}
			if got := decide(p, request, caller(t, row.user)); status(got) != row.want {
				t.Errorf("%s: %s by %.40s: got %d %s %s", name, row.request, row.user, status(got), got.Reason, got.Detail)
			}
		}
	}
}

func TestATypoMakesThePolicyInvalidAndIsNamed(t *testing.T) {
	for rule, want := range map[string]string{
		"{anyRole: [admin]}": `unknown field "anyRole"`, "{anyroles: [admin]}": `unknown field "anyroles"`, "null": "null",
		"{anyRoles: []}": "anyRoles is empty", "{anyRoles: null}": "anyRoles is empty", "{allRoles: ['']}": "allRoles is empty",
		"{permissions: []}": "permissions is empty", "{subjects: []}": "subjects is empty",
		"{paths: [], anonymous: true}": "paths is empty",
		"{methods: null}":              "methods is empty", "{schemes: []}": "schemes is empty",
		"{claims: {}}": "claims is empty", "{expression: ''}": "expression is empty",
		"{claims: {a: null, b: [1]}}": `"a" has no list`, "{claims: {a: x}}": "list of values", "{claims: {a: [null]}}": "only strings",
		"{anonymous: true, anyRoles: [admin]}": "anonymous", "{anonymous: true, rateLimit: {requests: 1, per: 1s}}": "per identity",
		"{rateLimit: {requests: 1, per: 0s}}": "more than zero", "{methods: [PSOT]}": "PSOT", "{schemes: [Basic]}": "narrow",
		"{paths: [admin]}": "start it with /", "{paths: ['/admin/*']}": "{name...}",
		"{paths: ['/users/:id']}": "{name}", "{paths: ['/a{b}']}": "whole segment",
		"{paths: ['/{a...}/b']}": "last", "{paths: ['/{a}/{a}']}": "two parameters", "{paths: ['/admin ']}": "outer spaces",
		"{expression: 'user.role'}": "undeclared", "{expression: '1 +'}": "column 4", "{expression: user.subject}": "true or false",
	} {
		spec := parse[v1alpha1.AccessPolicySpec](t, "rules: [{paths: [/a]}, "+rule+"]")
		// It must stay invalid when a Go client has saved it.
		saved, err := json.Marshal(spec)
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range []v1alpha1.AccessPolicySpec{spec, parse[v1alpha1.AccessPolicySpec](t, string(saved))} {
			_, err := Compile(&v1alpha1.AccessPolicy{Spec: spec})
			if err == nil || !strings.HasPrefix(err.Error(), "spec.rules[1]: ") || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", rule, err, want)
			}
		}
	}
}

func TestAPolicyThatFailsItsOwnTestsIsInvalid(t *testing.T) {
	const policy = `
rules: [{paths: [/stats], anyRoles: [admin], schemes: [Cookie]}]
tests:
- {path: /stats, expect: Unauthenticated}
- {path: /stats, roles: [], expect: Forbidden}
- {path: /stats, roles: [viewer, admin], expect: Allowed}
- {path: /stats, roles: [admin], scheme: Bearer, expect: Unauthenticated}
`
	compile(t, policy)
	_, err := tryCompile(t, policy+"- {path: /stats, roles: [viewer], expect: Allowed}")
	want := `spec.tests[4]: "GET /stats" expects Allowed, but is Forbidden by spec.rules[0]: missing-role: one of admin`
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

func TestAHiddenRuleGetsAWarning(t *testing.T) {
	for rules, want := range map[string]string{
		"[{}, {paths: [/a]}]": "spec.rules[1] is hidden by spec.rules[0]",
		`[{paths: ["/A/{r...}"]}, {paths: ["/a/{id}", /a], methods: [GET]}]`:  "spec.rules[1] is hidden",
		"[{methods: [GET]}, {methods: [PUT]}, {methods: [PUT, HEAD]}]":        "spec.rules[2] is hidden by spec.rules[1]",
		"[{paths: [/a]}, {paths: [/b, /a]}]":                                  "spec.rules[1].paths[1] is hidden",
		`[{paths: [/a/b]}, {paths: ["/a/{id}"]}, {paths: ["/a/{r...}"]}, {}]`: "",
		"[{methods: [HEAD]}, {methods: [GET]}, {}]":                           "",
	} {
		if got := strings.Join(compile(t, "rules: "+rules).Warnings(), "; "); !strings.HasPrefix(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q", rules, got)
		}
	}
}

func BenchmarkDecide(b *testing.B) {
	p := compile(b, "rules: ["+strings.Repeat(`{paths: ["/api/section/{rest...}"], anyRoles: [admin]},`, 18)+
		`{paths: ["/api/cel/{id}"], expression: "params.id == user.subject || 'user' in user.roles"}, `+
		`{paths: ["/api/roles/{id}"], anyRoles: [user]}]`)
	user := caller(b, "{roles: [user]}")
	for _, name := range []string{"roles", "cel"} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for request := (&Request{Method: "GET", URI: "/api/" + name + "/1"}); b.Loop(); {
				if decide(p, request, user).Reason != "" {
					b.Fatal("refused")
				}
			}
		})
	}
}
