package oidc

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

const (
	googleIssuer = "https://accounts.google.com"
	// oktaGroupLimit is where Okta may cut the list off, without saying so.
	oktaGroupLimit = 100
)

var (
	entraTenant = regexp.MustCompile(`/([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})/(?:v2\.0)?$`)
	oktaIssuer  = regexp.MustCompile(`^https://[^/]+\.(okta|oktapreview|okta-emea)\.com(/|$)`)
)

// merge fills in what the first set lacks from the second. That an address is verified counts only beside that very address.
func merge(first, second claims.Set) claims.Set {
	all := claims.Set{}
	maps.Copy(all, second)
	if first["email"] != nil && second["email"] != nil && first.Text("email") != second.Text("email") {
		delete(all, "email_verified")
		delete(all, "xms_edov")
	}
	for name, value := range first {
		if string(value) != "null" {
			all[name] = value
		}
	}
	return all
}

// personClaims are those that personOf reads, beside the groups.
var personClaims = []string{
	"sub", "preferred_username", "nickname", "name", "email", "email_verified",
	"xms_edov", "_claim_names", "hasgroups", "tid", "oid", "hd",
}

func groupsClaimOf(spec *v1alpha1.OIDCUpstream) string { return cmp.Or(spec.GroupsClaim, "groups") }

func personOf(spec *v1alpha1.OIDCUpstream, all claims.Set) (identityprovider.Person, error) {
	groupsClaim := groupsClaimOf(spec)
	person := identityprovider.Person{
		Subject:       all.Text("sub"),
		Username:      cmp.Or(all.Text("preferred_username"), all.Text("nickname")),
		DisplayName:   all.Text("name"),
		Email:         all.Text("email"),
		EmailVerified: all.IsTrue("email_verified"),
		Groups:        claims.Values(all[groupsClaim]),
		Claims:        all,
	}
	// Past 200 groups, Entra sends a pointer to its API in place of the list.
	var elsewhere claims.Set
	_ = json.Unmarshal(all["_claim_names"], &elsewhere) // most tokens have none
	person.GroupsIncomplete = elsewhere[groupsClaim] != nil ||
		(groupsClaim == "groups" && all.IsTrue("hasgroups")) ||
		(oktaIssuer.MatchString(spec.Issuer) && len(person.Groups) == oktaGroupLimit)

	if tenant := entraTenant.FindStringSubmatch(spec.Issuer); tenant != nil && all["tid"] != nil {
		// Entra's sub differs for each app, and its users can set their address to anything.
		if all.Text("tid") != tenant[1] {
			return identityprovider.Person{}, fmt.Errorf("%w: the token is from another tenant", connector.ErrRefused)
		}
		person.Subject = all.Text("oid")
		person.EmailVerified = false
	}
	person.EmailVerified = person.EmailVerified || all.IsTrue("xms_edov")
	// Anybody can make a private Google account with a company's address, and keep it after leaving. Only the company's own have hd.
	if spec.Issuer == googleIssuer && all.Text("hd") == "" && !strings.HasSuffix(person.Email, "@gmail.com") {
		person.EmailVerified = false
	}
	if person.Subject == "" {
		return identityprovider.Person{}, fmt.Errorf("%w: the token has no stable ID", connector.ErrRefused)
	}
	return person, nil
}
