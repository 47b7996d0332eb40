package proxies

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/test/harness"
)

const asserting = "{kind: AccessPolicy, metadata: {name: shop}, spec: {assertion: true, rules: [{paths: [/public], anonymous: true}, {}]}}"

func TestAnAssertionReachesTheAppThroughEveryProxyAndAClientsOwnDoesNot(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, asserting)
	// These roles all but fill the plain headers, and make an assertion of 12 KiB.
	roles := roleNames(200, "a-role-with-a-name-as-long-as-fits-%03d")
	bob, forged := k.LoginByPage(t, "bob", k.AddUser(t, "bob", roles...)), harness.Header{identity.AssertionHeader, "forged"}
	harness.WaitUntil(t, "every role is known", func() bool {
		return k.Check(t, "shop", "GET", "/", bob).Header.Get("X-Auth-Request-Groups") == strings.Join(roles, ",")
	})
	for name, start := range realProxies(k) {
		t.Run(name, func(t *testing.T) {
			ask := throughProxy(t, start)
			allowed := ask(t, visit{"GET", host, "/", []harness.Header{bob, forged}}).Want(t, http.StatusOK)
			got := k.VerifyAssertion(t, allowed.Header, k.Namespace+"/shop")
			if got.Subject != "bob" || !slices.Equal(got.Roles, roles) {
				t.Errorf("got %+v", got)
			}
			header := ask(t, visit{"GET", host, "/public", nil}).Want(t, http.StatusOK).Header
			if header.Get(identity.AssertionHeader) != "" {
				t.Errorf("an anonymous request has %v", header)
			}
			ask(t, visit{"GET", host, "/public", []harness.Header{forged}}).Want(t, http.StatusForbidden)
		})
	}
}

func TestAnAssertionIsSignedOnceFollowsTheRolesAndOpensNothingElse(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	audience := "policy:" + k.Namespace + "/shop"
	k.ApplyReady(t, asserting+`
---
{kind: AccessPolicy, metadata: {name: plain}, spec: {rules: [{}]}}
---
{kind: AccessPolicy, metadata: {name: greedy}, spec: {audiences: ["`+audience+`"], rules: [{}]}}
---
{kind: AuthRole, metadata: {name: greedy}, spec: {audiences: ["`+audience+`"]}}`)
	password := k.AddUser(t, "bob", "greedy")
	bob := harness.Bearer(k.Login(t, "bob", password).AccessToken)
	assertionFor := func(credential harness.Header) string {
		return k.WaitCheck(t, http.StatusOK, "shop", "GET", "/", credential).Header.Get(identity.AssertionHeader)
	}
	first := assertionFor(bob)
	if assertionFor(k.LoginByPage(t, "bob", password)) != first {
		t.Error("a second assertion was signed for the same caller")
	}
	if header := k.WaitCheck(t, http.StatusOK, "plain", "GET", "/", bob).Header; header[identity.AssertionHeader] != nil {
		t.Errorf("a policy that asks for none has %v", header)
	}

	for _, policy := range []string{"shop", "plain", "greedy"} {
		k.WaitCheck(t, http.StatusUnauthorized, policy, "GET", "/", harness.Bearer(first))
	}
	harness.Get(t, k.PublicURL+"/userinfo", harness.Bearer(first)).Want(t, http.StatusUnauthorized)
	if got := harness.PostForm(t, k.CheckURL+"/introspect", url.Values{"token": {first}}); !strings.Contains(got.Body, `"active":false`) {
		t.Errorf("introspection says %s", got)
	}
	k.TryLogin(t, "bob", password, "audience", audience).WantError(t, http.StatusBadRequest, "invalid_target")
	k.Apply(t, `{kind: SigningKey, metadata: {name: shared}, spec: {algorithm: HS256, audiences: ["`+audience+`"]}}`)
	k.WaitNotReady(t, "SigningKey", "shared")

	k.Kubectl(t, "patch", "user", "bob", "--type=merge", "-p", `{"spec":{"roles":[]}}`)
	harness.WaitUntil(t, "the role has gone from the assertion, in the same answer as from the plain header", func() bool {
		header := k.Check(t, "shop", "GET", "/", bob).Header
		roles := k.VerifyAssertion(t, header, k.Namespace+"/shop").Roles
		if strings.Join(roles, ",") != header.Get("X-Auth-Request-Groups") {
			t.Fatalf("the assertion has %q beside %v", roles, header)
		}
		return len(roles) == 0
	})
}
