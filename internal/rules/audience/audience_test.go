package audience_test

import (
	"errors"
	"testing"

	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/identity"
)

const (
	issuer    = "https://auth.example.test"
	standard  = "apps"
	apiServer = "https://kubernetes.default.svc"
	cluster   = "kubernetes"
)

var rules = audience.Rules{Issuer: issuer, Default: standard, API: []string{"api", apiServer}}

// holderOf takes audiences in sorted order.
func holderOf(audiences ...string) *identity.Identity {
	return &identity.Identity{Subject: "alice's subject", Grants: identity.Grants{Audiences: audiences}}
}

func each[Case any](t *testing.T, cases map[string]Case, run func(*testing.T, Case)) {
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { run(t, c) })
	}
}

func equal[Value comparable](t *testing.T, got, want Value) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestCanonical(t *testing.T) {
	type testCase struct{ given, want string }
	each(t, map[string]testCase{
		"none is the default":                 {"", standard},
		"the API server's is kubernetes":      {apiServer, cluster},
		"each of the API server's is":         {"api", cluster},
		"one that only begins like it is not": {apiServer + "/", apiServer + "/"},
		"any other stays as it is":            {"Billing", "Billing"},
	}, func(t *testing.T, c testCase) { equal(t, rules.Canonical(c.given), c.want) })
}

func TestPermits(t *testing.T) {
	type testCase struct {
		user     *identity.Identity
		audience string
		want     bool
	}
	each(t, map[string]testCase{
		"everybody has the default":           {holderOf(), standard, true},
		"a role grants another":               {holderOf("billing"), "billing", true},
		"it grants only that one":             {holderOf("billing"), "payroll", false},
		"the cluster needs a role":            {holderOf(), cluster, false},
		"the issuer is not the default":       {holderOf(), issuer, false},
		"an empty audience is none":           {holderOf(), "", false},
		"no role grants that of an assertion": {holderOf("policy:app"), "policy:app", false},
	}, func(t *testing.T, c testCase) { equal(t, rules.Permits(c.user, c.audience), c.want) })
}

func TestAccepts(t *testing.T) {
	type testCase struct {
		accepted []string
		audience string
		want     bool
	}
	each(t, map[string]testCase{
		"no list takes the default":            {nil, standard, true},
		"no list takes nothing else":           {nil, "billing", false},
		"a list takes each of its entries":     {[]string{"billing", "payroll"}, "payroll", true},
		"a list takes nothing else":            {[]string{"billing"}, "payroll", false},
		"a list does not take the default":     {[]string{"billing"}, standard, false},
		"the API server's stands for its name": {[]string{apiServer}, cluster, true},
		"a token must spell it canonically":    {[]string{apiServer}, apiServer, false},
	}, func(t *testing.T, c testCase) { equal(t, rules.Accepts(c.accepted, c.audience), c.want) })
}

func TestRequire(t *testing.T) {
	type testCase struct {
		user     *identity.Identity
		accepted []string
		passes   bool
	}
	each(t, map[string]testCase{
		"no list passes everybody":             {holderOf(), nil, true},
		"the default passes everybody":         {holderOf(), []string{"billing", standard}, true},
		"one of the list is enough":            {holderOf("payroll"), []string{"billing", "payroll"}, true},
		"none of the list is refused":          {holderOf("payroll"), []string{"billing"}, false},
		"the API server's stands for its name": {holderOf(cluster), []string{apiServer}, true},
		"that of an assertion passes nobody":   {holderOf("policy:app"), []string{"policy:app"}, false},
	}, func(t *testing.T, c testCase) {
		got, err := rules.Require(identity.Caller{Identity: c.user, User: "alice", Session: "a-session"}, c.accepted)
		if c.passes {
			equal(t, err, nil)
			equal(t, got.Identity, c.user)
			return
		}
		refusal, _ := errors.AsType[identity.AudienceError](err)
		equal(t, refusal, identity.AudienceError{User: "alice", Subject: c.user.Subject, Session: "a-session"})
		equal(t, got.Identity, nil)
	})
}
