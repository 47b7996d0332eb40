package policy

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
)

func withExpression(expression, test string) string {
	return fmt.Sprintf("{rules: [{expression: %q}], tests: [{path: /, subject: alice, expect: Allowed, %s}]}", expression, test)
}

func TestAPolicyThatCouldStallAServerIsInvalid(t *testing.T) {
	header := "headers: {x: " + strings.Repeat("a", 3000) + "}"
	claims := "claims: {l: [[" + strings.Repeat("1,", 1000) + "1]]}"
	for _, c := range []struct{ want, policy string }{
		{"not constants", withExpression("[1]"+strings.Repeat(".map(a, [a,a,a,a,a,a,a,a])", 14)+".all(a, a == a)", "")},
		{"not constants", withExpression("[1]"+strings.Repeat(".map(a, {a: a})", 40)+".size() > 0", "")},
		{"cost limit", withExpression("[[1]]"+strings.Repeat(".map(a, a+a+a+a+a+a+a+a)", 7)+".all(a, a == a)", "")},
		{"another loop", withExpression("[[1]]"+strings.Repeat(".map(a, a+a)", 14)+".all(a, a == a)", "")},
		{"cost limit", withExpression("[user.claims.l]"+strings.Repeat(".map(a, user.claims.l[0].map(b, a))", 5)+" == []", claims)},
		{"cost limit", withExpression("user.claims.l[0].all(a, user.claims == user.claims)", claims)},
		{"argument 2 of replace", withExpression("request.headers.x.replace('', request.headers.x) != ''", header)},
		{"cost limit", withExpression("request.headers.x"+strings.Repeat(".replace('', 'aaaaaaaaaaaaaaaaaaaa')", 9)+" != ''", header)},
		{"argument 1 of join", withExpression("request.headers.x.split('').join(request.headers.x) != ''", header)},
		{"cost limit", withExpression("request.headers.x"+strings.Repeat(".split('').join('aaaaaaaaaaaaaaaaaaaa')", 9)+" != ''", header)},
		{"argument 1 of indexOf", withExpression("request.headers.x.indexOf(request.headers.x) == 0", header)},
		{"argument 1 of matches", withExpression("matches(user.subject, request.headers.x)", header)},
		{"at most 256 bytes", withExpression("user.subject.matches('(?:"+strings.Repeat("a", 3000)+"){1000}')", "")},
		{"2000 steps", withExpression("user.subject.matches('(?:abc){1000}')", "")},
		{"2000 steps", withExpression("user.subject.matches('"+strings.Repeat(`\\pL`, 30)+"')", "")},
		{"missing closing )", withExpression("user.subject.matches('(')", "")},
		{"cost limit", withExpression("request.headers.x.matches('(a|aa){200}b') || true", header)},
		{"cost limit", withExpression("[["+strings.Repeat("1,", 1000)+"1]].all(l, l.exists_one(a, l.exists_one(b, false)))", "")},
		{"cost limit", withExpression("user.claims.l[0].all(a, timestamp(0).getHours('UTC') == 0)", claims)},
		{"U+0800", withExpression("user.subject.matches('(?i)[B-\U0001E942]')", "")},
		{"recursion", withExpression(strings.Repeat("[", 200)+strings.Repeat("]", 200)+" == []", "")},
		{"256 tests", "tests: [" + strings.Repeat("{path: /, expect: Forbidden},", 257) + "]"},
		{"together", "{rules: [{expression: 'user.claims.l[0].all(a, a == 1)'}], tests: [" +
			strings.Repeat("{path: /, expect: Allowed, "+claims+"},", 100) + "]}"},
		{"8 KiB", withExpression("true", "headers: {x: "+strings.Repeat("a", 9000)+"}")},
		{"64 KiB", "rules: [" + strings.Repeat("{expression: \"user.subject == '"+strings.Repeat("a", 4000)+"'\"},", 17) + "]"},
	} {
		if _, err := tryCompile(t, c.policy); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.120s: got %v, want %q", c.policy, err, c.want)
		}
	}
}

func TestEmptyValuesCannotMakeTheTypeCheckerWorkForEver(t *testing.T) {
	for _, empty := range []string{"[{}]", "[]", "[optional.none().value()]"} {
		var loops, equations string
		for i := range 12 {
			loops += fmt.Sprintf("%s.all(v%d, ", empty, i)
			equations += fmt.Sprintf("v%d%s == v%d || ", i+1, strings.Repeat(fmt.Sprintf("[v%d]", i), 10), i)
		}
		// Solved for, the last type would have 10^12 parts.
		spec := parse[v1alpha1.AccessPolicySpec](t, withExpression(loops+empty+".all(v12, "+equations+"true"+strings.Repeat(")", 13), ""))
		spec.Tests = nil
		if _, err := Compile(&v1alpha1.AccessPolicy{Spec: spec}); err != nil {
			t.Errorf("%s: %v", empty, err)
		}
	}
}

func TestHonestExpressionsFitTheLimits(t *testing.T) {
	roles := make([]string, 200)
	for i := range roles {
		roles[i] = fmt.Sprint("department-role-", i)
	}
	caller := "email: alice@a.test, claims: {teams: [{name: red}], home: red}, roles: [" + strings.Join(roles, ",") + "]"
	for _, expression := range []string{
		"user.roles.exists(r, r.endsWith('-199'))",
		"user.roles.map(r, r.upperAscii()).filter(r, r.startsWith('DEP')).size() == 200",
		"['a', 'b', 'department-role-199'].exists(r, r in user.roles)",
		"user.roles.all(r, r.matches('^[a-z]+-role-[0-9]+$'))",
		"user.email.matches('^[a-z0-9._-]{1,64}@(a|b)[.]test$')",
		"user.email.replace('@', '.').split('.').join('/') == 'alice/a/test' && user.email.indexOf('@') == 5",
		"user.claims.home in user.claims.teams.map(t, t.name)",
		"'red' in [user.claims.home, user.subject] && '%s!'.format([user.subject]) == 'alice!'",
		"!user.roles.exists(r, r.matches('^team-[a-z0-9-]{1,63}$'))",
		"user.roles.all(r, size(user.roles) > 0 && 'home' in user.claims) && user.roles != []",
		"!user.claims.?groups.orValue([]).exists(g, g == 'a') && user.claims.?home.optMap(h, h + '!').value() == 'red!'",
		"user.username.matches('(?i)^[а-яa-z]*$') && timestamp(0).getHours('UTC') == 0",
		"user.claims.?away.orValue('none') == 'none'",
	} {
		compile(t, withExpression(expression, caller))
	}
}

func ored(condition string, times int) string {
	return strings.Repeat(condition+" || ", times-1) + condition
}

func TestAVariableIsBuiltOnceAndItsSizeCounts(t *testing.T) {
	var query strings.Builder
	for i := range 9000 {
		fmt.Fprintf(&query, "b%d&", i)
	}
	request := &Request{Method: "GET", URI: "/?" + query.String(), Header: http.Header{}}
	for i := range 500 {
		request.Header.Set(fmt.Sprint("B", i), "b")
	}
	user := caller(t, "{claims: {l: ["+strings.Repeat("{b: 1},", 900)+"]}}")
	for variable, leastCost := range map[string]uint64{"request.query": 5000, "request.headers": 1, "user.claims": 700} {
		measure := func(times int) (decision Decision, allocations float64) {
			p := compile(t, fmt.Sprintf("rules: [{expression: %q}]", ored("has("+variable+".a)", times)))
			return decide(p, request, user), testing.AllocsPerRun(1, func() { decide(p, request, user) })
		}
		once, few := measure(1)
		often, many := measure(150)
		if often.Reason != ExpressionFalse || once.cost < leastCost || often.cost < once.cost+149 || many > few+600 {
			t.Errorf(
				"%s: once costs %d and %v allocations; 150 times cost %d and %v, and give %s",
				variable, once.cost, few, often.cost, many, often,
			)
		}
	}
	// Each inner loop copies the keys, though it stops at the first.
	p := compile(t, `rules: [{expression: "request.query.all(a, request.query.exists(b, true))"}]`)
	if got := decide(p, request, user); got.Reason != ExpressionError || !strings.Contains(got.Detail, "cost limit") {
		t.Errorf("got %s", got)
	}
}

func TestAllReadingsOfARequestShareOneCostLimit(t *testing.T) {
	p := compile(t, `rules: [{expression: "user.claims.l.all(n, request.path != '')"}]`)
	user := caller(t, "{claims: {l: ["+strings.Repeat("1,", 1000)+"]}}")
	for uri, want := range map[string]Reason{"/a": "", "/a%20b": "", "/a;b//c%3Fd": AmbiguousPath} {
		if got := decide(p, &Request{Method: "GET", URI: uri}, user); got.Reason != want || got.cost > 2*maxCost {
			t.Errorf("%s: got %s at a cost of %d", uri, got, got.cost)
		}
	}
}

func TestTheBodyOfALoopIsTypeCheckedAndItsErrorsHaveAPlace(t *testing.T) {
	for expression, want := range map[string]string{
		"!user.roles.exists(r, r == ['banned'])": "line 1, column 25: " +
			"found no matching overload for '_==_' applied to '(string, list(string))'",
		"user.roles.all(r, r != 1)":                                          "line 1, column 21",
		"user.roles.filter(r, r != '').map(r, size(r)).all(n, n != 'a')":     "(int, string)",
		"user.roles.all(r, r.split('-').all(part, part != [r]))":             "(string, list(string))",
		"user.roles.map(r, r.split('-')).all(parts, parts != 'a')":           "(list(string), string)",
		"!request.headers.exists(name, name == 1)":                           "(string, int)",
		"!user.claims.exists(name, name == 1)":                               "(string, int)",
		"[timestamp(0)].all(at, at != 'a') || [duration('1s')].all(d, true)": "(timestamp, string)",
		"request.query.?a.optMap(a, a != 1).orValue(true)":                   "(string, int)",
		"user.subject.exists(c, c == 'a')": "line 1, column 5: " +
			"expression of type 'string' cannot be range",
		"true &&\n  roles.exists(r, r == 'a')":     "line 2, column 3: undeclared reference to 'roles'",
		"user.role.exists(r, r == 'a')":            "line 1, column",
		"user.roles.exists(r, r)":                  "line 1, column 22",
		"(user.roles + 1).all(r, true)":            "line 1, column 13",
		"(user.roles + 1).optMap(r, true).value()": "line 1, column 13",
	} {
		_, err := compileExpression(expression)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "@") {
			t.Errorf("%s: got %v, want %q", expression, err, want)
		}
	}
}

// BenchmarkCompile tries the policies that take longest within the limits.
func BenchmarkCompile(b *testing.B) {
	chain := "user.roles" + strings.Repeat(".map(a, a)", maxTypeChecks-2) + ".all(a, "
	for name, expression := range map[string]string{
		"presence tests": ored("has(user.claims.a)", 180),
		"chained loops":  chain + ored("[1].all(b,a+a==a)", 185) + ")",
		"deep types": "[1]" + strings.Repeat(".map(a, "+strings.Repeat("type(", 30)+"a"+strings.Repeat(")", 31), 8) +
			".all(a, " + ored("a==a", 300) + ")",
	} {
		object := &v1alpha1.AccessPolicy{
			Spec: parse[v1alpha1.AccessPolicySpec](b, "rules: ["+strings.Repeat(fmt.Sprintf("{expression: %q},", expression), 16)+"]"),
		}
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Compile(object); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
