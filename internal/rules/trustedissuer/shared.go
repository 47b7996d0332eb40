package trustedissuer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"keyturn.dev/keyturn/internal/rules/claims"
)

// sharedService signs for everybody who has an account there, with whatever audience they ask for.
type sharedService struct {
	issuer, name string
	// ownerClaims hold IDs, which unlike names never pass to somebody else.
	ownerClaims []string
	// ownerSubject matches a sub that holds such an ID. It may be nil.
	ownerSubject *regexp.Regexp
}

var sharedServices = []sharedService{
	{
		issuer:       "https://token.actions.githubusercontent.com",
		name:         "GitHub",
		ownerClaims:  []string{"repository_owner_id", "repository_id", "enterprise_id"},
		ownerSubject: regexp.MustCompile(`^repo:[^/:]+@[0-9]+/`),
	},
	{
		issuer:      "https://gitlab.com",
		name:        "GitLab",
		ownerClaims: []string{"namespace_id", "project_id", "job_namespace_id", "job_project_id"},
	},
}

var numericID = regexp.MustCompile(`^[0-9]+$`)

// checkBinding refuses a binding that anybody's token could match.
func checkBinding(issuer string, requirements []claims.Requirement) error {
	if !slices.ContainsFunc(requirements, func(r claims.Requirement) bool { return r.Name != "iss" && r.Name != "aud" }) {
		return errors.New("claims must name a claim beside iss and aud, or every token of the issuer would match")
	}
	for _, shared := range sharedServices {
		if sameIssuer(issuer, shared.issuer) && !slices.ContainsFunc(requirements, shared.namesOwner) {
			return fmt.Errorf("claims must list the numeric ID in %s or %s, "+
				"because everybody on %s gets tokens from this issuer, and a name there can pass to somebody else",
				shared.ownerClaims[0], shared.ownerClaims[1], shared.name)
		}
	}
	return nil
}

func (s sharedService) namesOwner(r claims.Requirement) bool {
	form := numericID
	if r.Name == "sub" && s.ownerSubject != nil {
		form = s.ownerSubject
	} else if !slices.Contains(s.ownerClaims, r.Name) {
		return false
	}
	return !slices.ContainsFunc(r.Accepted, func(value string) bool { return !form.MatchString(value) })
}
