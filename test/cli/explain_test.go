package cli

import (
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

const shop = `
kind: AuthRole
metadata: {name: viewer}
---
kind: AuthRole
metadata: {name: editor}
spec: {inherits: [viewer]}
---
kind: AuthRole
metadata: {name: owner}
spec: {requireMFA: true}
---
kind: AccessPolicy
metadata: {name: shop}
spec:
  rules:
    - {paths: ["/pages"], methods: [GET], anyRoles: [viewer]}
    - {paths: ["/danger"], anyRoles: [owner]}
    - {paths: ["/users/{id}"], expression: "params.id == user.subject"}`

func TestExplainAgreesWithTheServer(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, shop)
	token := k.Login(t, "alice", k.AddUser(t, "alice", "editor", "owner")).AccessToken
	explain := func(args ...string) outcome {
		asAlice := []string{"explain", "--policy", k.Namespace + "/shop", "--user", "alice"}
		return adminShell(t, k.Cluster).keyturn(append(asAlice, args...)...)
	}
	for _, c := range []struct {
		method, path, says string
		status             int
	}{
		{"GET", "/pages?page=2", "Allowed by spec.rules[0]", http.StatusOK},
		{"POST", "/pages", "no rule matches", http.StatusForbidden},
		{"GET", "/danger", "Forbidden by spec.rules[1]", http.StatusForbidden},
		{"GET", "/users/alice", "Allowed by spec.rules[2]", http.StatusOK},
		{"GET", "/users/bob", "Forbidden by spec.rules[2]", http.StatusForbidden},
	} {
		explain(c.method, "https://shop.example.test"+c.path).succeeds(c.says, `with --second-factor also ["owner"]`)
		k.WaitCheck(t, c.status, "shop", c.method, c.path, harness.Bearer(token))
	}
	explain("GET", "/danger", "--second-factor").succeeds("Allowed")
	k.Kubectl(t, "patch", "user", "alice", "--type=merge", "-p", `{"spec": {"disabled": true}}`)
	explain("GET", "/pages").succeeds("Unauthenticated", "disabled")
}

func TestASuffixOpensNoGuardedPathAndExplainSaysWhy(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, `{kind: AccessPolicy, metadata: {name: rails},
  spec: {rules: [{paths: ["/admin/{rest...}"], anyRoles: [admin]}, {anonymous: true}]}}`)
	bob := harness.Bearer(k.Login(t, "bob", k.AddUser(t, "bob")).AccessToken)

	k.WaitCheck(t, http.StatusOK, "rails", "GET", "/site.css")
	k.Check(t, "rails", "GET", "/admin.json").Want(t, http.StatusUnauthorized)
	k.Check(t, "rails", "GET", "/admin.json", bob).Want(t, http.StatusForbidden)

	s := adminShell(t, k.Cluster)
	s.keyturn("explain", "GET", "/admin.json", "--policy", "rails").succeeds("Unauthenticated by spec.rules[0]", `read as "/admin"`)
	s.keyturn("explain", "GET", "/admin.json", "--policy", "rails", "--user", "bob").succeeds(`read as "/admin"`, "missing-role")
}

func TestExplainReadsAFileWithNoCluster(t *testing.T) {
	s := newShell(t)
	s.keyturn("explain", "get", "/pages", "-f", writeFile(t, shop), "--roles", "viewer", "--exit-code").succeeds("Allowed")
	if refused := s.keyturn("explain", "GET", "/pages", "-f", writeFile(t, shop), "--exit-code"); refused.err == nil {
		t.Errorf("with no login it succeeded: %s", refused.stdout)
	}
	s.keyturn("explain", "GET", "/", "-f", writeFile(t, shop+"\n    - {anyRole: [owner]}")).fails("invalid", "anyRole")
	s.keyturn("explain", "GET", "/", "-f", writeFile(t, shop+"\n---"+anyLogin)).fails("several")
}

func TestExplainReadsStandardInputAndNamesTheLineOfACodePage(t *testing.T) {
	s := newShell(t)
	s.piping(shop).keyturn("explain", "GET", "/pages", "-f", "-", "--roles", "viewer").succeeds("Allowed")
	file := writeFile(t, "kind: AccessPolicy\nspec: {rules: [{paths: [/caf\xe9]}]}")
	s.keyturn("explain", "GET", "/", "-f", file).fails(file+": line 2:", "save the file as UTF-8")
}

func TestExplainWarnsOfARoleThatDoesNotExist(t *testing.T) {
	const typos = "{kind: AccessPolicy, metadata: {name: typos}, spec: {rules: [{anyRoles: [viewer, editr, Owner]}]}}"
	home := harness.NewNamespace(t, harness.SharedControlPlane(t))
	home.Apply(t, shop+"\n---\n"+typos)
	for _, got := range []outcome{
		adminShell(t, home).keyturn("explain", "GET", "/", "--policy", "typos"),
		adminShell(t, home).piping(typos).keyturn("explain", "GET", "/", "-f", "-"),
		newShell(t).piping(shop+"\n---\n"+typos).keyturn("explain", "GET", "/", "-f", "-", "--policy", "typos"),
	} {
		got.succeeds("Unauthenticated")
		wantTexts(t, got.stderr, `is called "editr"`, `write "owner"`)
		if strings.Contains(got.stderr, "viewer") {
			t.Errorf("a role that exists is named: %s", got.stderr)
		}
	}
	report := newShell(t).piping(typos).keyturn("explain", "GET", "/", "-f", "-").stderr
	wantTexts(t, report, "to check that the policy's roles exist", `can be called "Owner"`)
}

func TestExplainWarnsOfAnEmptyRestriction(t *testing.T) {
	const blank = "{kind: AccessPolicy, spec: {audiences: null, rules: [{}]}}"
	wantTexts(t, newShell(t).piping(blank).keyturn("explain", "GET", "/", "-f", "-").stderr, "warning: spec.audiences is empty")
}
