package oidc

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/rules/claims"
)

const (
	tenant = "9122040d-6c67-4c5b-b112-36a304b66dad"
	entra  = "https://login.microsoftonline.com/" + tenant + "/v2.0"
)

func TestEachProvidersHabits(t *testing.T) {
	const address = `"email":"a@example.test","email_verified":true`
	hundred := `"groups":[` + strings.Repeat(`"g",`, 99) + `"g"]`
	for _, c := range []struct{ name, issuer, id, userinfo, want string }{
		{"Workspace", googleIssuer, address + `,"hd":"example.test"`, "", "sub verified=true groups=0 cut=false"},
		{"a private Google account", googleIssuer, address, "", "sub verified=false groups=0 cut=false"},
		{"Gmail", googleIssuer, `"email":"a@gmail.com","email_verified":true`, "", "sub verified=true groups=0 cut=false"},
		{"Entra", entra, address + `,"tid":"` + tenant + `","oid":"oid"`, "", "oid verified=false groups=0 cut=false"},
		{
			"Entra's own word for verified", entra, `"email":"a@example.test","xms_edov":true,"tid":"` + tenant + `","oid":"oid"`,
			"", "oid verified=true groups=0 cut=false",
		},
		{
			"Entra's overage", entra, `"_claim_names":{"groups":"src1"},"tid":"` + tenant + `","oid":"oid"`,
			"", "oid verified=false groups=0 cut=true",
		},
		{"another tenant", entra, `"tid":"other","oid":"oid"`, "", "the provider refused: the token is from another tenant"},
		{"no object ID", entra, `"tid":"` + tenant + `"`, "", "the provider refused: the token has no stable ID"},
		{
			"GitLab's inherited groups", "https://gitlab.com", `"groups_direct":["a/b"]`,
			`"groups":["a/b","a/b/c"]`, "sub verified=false groups=2 cut=false",
		},
		{"Okta's limit", "https://example.okta.com", `"ver":1`, hundred, "sub verified=false groups=100 cut=true"},
		{"as many elsewhere", "https://id.example.test", hundred, "", "sub verified=false groups=100 cut=false"},
		{
			"true and a group as text", "https://id.example.test", `"groups":null`,
			`"email":"a@example.test","email_verified":"true","groups":"staff"`, "sub verified=true groups=1 cut=false",
		},
		{
			"another address is the verified one", "https://id.example.test",
			`"email":"ceo@example.test"`, address, "sub verified=false groups=0 cut=false",
		},
	} {
		var id, userinfo claims.Set
		if json.Unmarshal([]byte(`{"sub":"sub",`+c.id+"}"), &id) != nil || json.Unmarshal([]byte("{"+c.userinfo+"}"), &userinfo) != nil {
			t.Fatalf("%s is not JSON", c.name)
		}
		person, err := personOf(&v1alpha1.OIDCUpstream{Issuer: c.issuer}, merge(id, userinfo))
		got := fmt.Sprintf(
			"%s verified=%t groups=%d cut=%t", person.Subject, person.EmailVerified, len(person.Groups), person.GroupsIncomplete,
		)
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestEachProviderIsAskedForARefreshTokenInItsOwnWay(t *testing.T) {
	offline := []string{"openid", "offline_access"}
	for _, c := range []struct {
		issuer string
		scopes []string
		want   string
	}{
		{googleIssuer, nil, "access_type=offline&prompt=consent&scope=openid+profile+email"},
		{"https://gitlab.com", []string{"openid", "api"}, "scope=openid+profile+email"},
		{entra, offline, "scope=openid+profile+email+offline_access"},
		{"https://id.example.test", append(offline, "groups"), "prompt=consent&scope=openid+profile+email+groups+offline_access"},
	} {
		found := discovered{Discovery: outbound.Discovery{Issuer: c.issuer, Scopes: c.scopes}}
		config := found.config(&v1alpha1.OIDCUpstream{}, "", "")
		query, err := url.ParseQuery(strings.TrimPrefix(config.AuthCodeURL("", found.loginOptions(config.Scopes, false)...), "?"))
		query.Del("client_id")
		query.Del("response_type")
		if got := query.Encode(); err != nil || got != c.want {
			t.Errorf("%s: got %s, want %s", c.issuer, got, c.want)
		}
	}
}

func FuzzAPersonHasAnIDAndOnlyAnAddressThatWasVouchedFor(f *testing.F) {
	f.Add(`{"sub":"a","email":"ceo@example.test"}`, `{"email":"a@example.test","email_verified":true}`)
	f.Add(`{"sub":"a","email":"a@example.test","email_verified":"true","groups":["a",1,null]}`, `{"hd":"example.test"}`)
	f.Add(`{"sub":"a","tid":"`+tenant+`","oid":"b","_claim_names":{"groups":"src1"}}`, `{"email":"a@example.test","xms_edov":true}`)
	f.Fuzz(func(t *testing.T, idText, userinfoText string) {
		var id, userinfo claims.Set
		if json.Unmarshal([]byte(idText), &id) != nil || json.Unmarshal([]byte(userinfoText), &userinfo) != nil {
			return
		}
		for _, issuer := range []string{"https://id.example.test", googleIssuer, entra} {
			person, err := personOf(&v1alpha1.OIDCUpstream{Issuer: issuer}, merge(id, userinfo))
			if err != nil {
				continue
			}
			if signed := id.Text("sub"); person.Subject == "" || (issuer != entra && signed != "" && person.Subject != signed) {
				t.Fatalf("%s: the subject is %q", issuer, person.Subject)
			}
			// A set that names no address speaks of the other one's.
			vouches := func(set claims.Set) bool {
				return (set.IsTrue("email_verified") || set.IsTrue("xms_edov")) &&
					(set.Text("email") == person.Email || set.Text("email") == "")
			}
			if person.EmailVerified && !vouches(id) && !vouches(userinfo) {
				t.Fatalf("%s: %q counts as verified", issuer, person.Email)
			}
		}
	})
}
