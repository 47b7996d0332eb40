package audience_test

import (
	"errors"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

const (
	cli = oauthclient.CLI
	mcp = "https://mcp.example.test"
)

func appOf(id string, audiences ...string) *oauthclient.Client {
	return &oauthclient.Client{ID: id, OAuthClientSpec: v1alpha1.OAuthClientSpec{Audiences: audiences}}
}

func TestForApp(t *testing.T) {
	type testCase struct {
		app *oauthclient.Client
		// want is empty for a refusal.
		asked, want string
	}
	each(t, map[string]testCase{
		"none is the app's own":                         {appOf("wiki", "billing"), "", "wiki"},
		"its own needs no listing":                      {appOf("wiki"), "wiki", "wiki"},
		"a listed one passes":                           {appOf("wiki", "billing", "payroll"), "payroll", "payroll"},
		"an unlisted one is refused":                    {appOf("wiki", "billing"), "payroll", ""},
		"an empty list does not mean the default":       {appOf("wiki"), standard, ""},
		"the default passes if it is listed":            {appOf("wiki", standard), standard, standard},
		"the issuer means nothing to an app":            {appOf("wiki", standard), issuer, ""},
		"the cluster may be asked for by its address":   {appOf("wiki", cluster), apiServer, cluster},
		"the cluster may be listed by its address":      {appOf("wiki", apiServer), cluster, cluster},
		"a final slash may be added":                    {appOf("wiki", mcp), mcp + "/", mcp},
		"a final slash may be dropped":                  {appOf("wiki", mcp+"/"), mcp, mcp + "/"},
		"a match but for the slash is canonical":        {appOf("wiki", apiServer), apiServer + "/", cluster},
		"an exact match comes first":                    {appOf("wiki", mcp, mcp+"/"), mcp + "/", mcp + "/"},
		"a path is another audience":                    {appOf("wiki", mcp), mcp + "/admin", ""},
		"a prefix is another audience":                  {appOf("wiki", mcp+"/admin"), mcp, ""},
		"that of an assertion is refused though listed": {appOf("wiki", "policy:app"), "policy:app", ""},
		"the command line may ask for any":              {appOf(cli), "billing", "billing"},
		"the command line gets it canonical":            {appOf(cli), apiServer, cluster},
		"the command line's issuer is the default":      {appOf(cli), issuer + "/", standard},
		"the command line gets none of an assertion":    {appOf(cli), "policy:app", ""},
		"a list binds the command line":                 {appOf(cli, "billing"), "payroll", ""},
		"a list binds the command line's issuer too":    {appOf(cli, "billing"), issuer, ""},
	}, func(t *testing.T, c testCase) {
		got, err := rules.ForApp(c.app, c.asked)
		equal(t, got, c.want)
		equal(t, errors.Is(err, identity.ErrAudience), c.want == "")
	})
}

func TestIDTokenOpensCluster(t *testing.T) {
	type testCase struct {
		app  *oauthclient.Client
		user *identity.Identity
		want bool
	}
	each(t, map[string]testCase{
		"of an app called kubernetes":          {appOf(cluster), holderOf(cluster), true},
		"of an app that lists it":              {appOf("wiki", cluster), holderOf(cluster), true},
		"of an app that lists its address":     {appOf("wiki", apiServer), holderOf(cluster), true},
		"not of any other app":                 {appOf("wiki", "billing"), holderOf(cluster), false},
		"not of the command line":              {appOf(cli), holderOf(cluster), false},
		"not by the name without the role":     {appOf(cluster), holderOf("billing"), false},
		"not by the listing without that role": {appOf("wiki", cluster), holderOf("billing"), false},
	}, func(t *testing.T, c testCase) { equal(t, rules.IDTokenOpensCluster(c.app, c.user), c.want) })
}

func TestAppMayHold(t *testing.T) {
	type testCase struct {
		app      *oauthclient.Client
		user     *identity.Identity
		audience string
		want     bool
	}
	each(t, map[string]testCase{
		"its own, always":                       {appOf("wiki"), holderOf(), "wiki", true},
		"one that it lists and the user has":    {appOf("wiki", "billing"), holderOf("billing"), "billing", true},
		"none that the user lacks":              {appOf("wiki", "billing"), holderOf(), "billing", false},
		"none that it does not list":            {appOf("wiki", "payroll"), holderOf("billing"), "billing", false},
		"the default if it lists that":          {appOf("wiki", standard), holderOf(), standard, true},
		"not the default by an empty list":      {appOf("wiki"), holderOf(), standard, false},
		"the command line any of the user's":    {appOf(cli), holderOf("billing"), "billing", true},
		"the command line no other":             {appOf(cli), holderOf(), "billing", false},
		"the command line none beyond a list":   {appOf(cli, "payroll"), holderOf("billing"), "billing", false},
		"the command line none of an assertion": {appOf(cli), holderOf("policy:app"), "policy:app", false},
	}, func(t *testing.T, c testCase) { equal(t, rules.AppMayHold(c.app, c.user, c.audience), c.want) })
}
