package github

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

// maxPages, of 100 items each, bounds one list.
const maxPages = 30

var nextPage = regexp.MustCompile(`<([^>]+)>\s*;\s*rel="next"`)

func (c *Connector) readPerson(ctx context.Context, token string) (identityprovider.Person, error) {
	var user struct {
		ID          int64
		Login, Name string
	}
	if _, err := outbound.GetJSON(ctx, c.client, c.api+"/user", token, &user); err != nil {
		return identityprovider.Person{}, apiError(err)
	}
	if user.ID == 0 {
		return identityprovider.Person{}, errors.New("GitHub's answer has no ID")
	}
	// A login can be given up and taken by somebody else. The number cannot.
	person := identityprovider.Person{Subject: strconv.FormatInt(user.ID, 10), Username: user.Login, DisplayName: user.Name}
	login, _ := json.Marshal(user.Login) // it is text
	person.Claims = claims.Set{"id": []byte(person.Subject), "login": login}

	// The address in the profile is whatever the person has typed there.
	emails, _, err := list[struct {
		Email             string
		Primary, Verified bool
	}](ctx, c, token, "/user/emails")
	for _, email := range emails {
		if email.Primary {
			person.Email = email.Email
			person.EmailVerified = email.Verified
		}
	}
	if err == nil && c.provider.UsesGroups() {
		person.Groups, person.GroupsIncomplete, err = c.readGroups(ctx, token)
	}
	return person, err
}

func (c *Connector) readGroups(ctx context.Context, token string) (groups []string, incomplete bool, err error) {
	type organization struct{ Login string }
	organizations, moreOrganizations, err := list[organization](ctx, c, token, "/user/orgs")
	if err != nil {
		return nil, false, err
	}
	teams, moreTeams, err := list[struct {
		Slug         string
		Organization organization
		Parent       *struct{ Slug string }
	}](ctx, c, token, "/user/teams")
	for _, one := range organizations {
		groups = append(groups, one.Login)
	}
	for _, team := range teams {
		groups = append(groups, team.Organization.Login+"/"+team.Slug)
		if team.Parent != nil {
			groups = append(groups, team.Organization.Login+"/"+team.Parent.Slug)
		}
	}
	return groups, moreOrganizations || moreTeams, err
}

// list follows the Link headers, and reports whether it had to stop before the last page.
func list[Item any](ctx context.Context, c *Connector, token, path string) (items []Item, more bool, err error) {
	address := c.api + path + "?per_page=100"
	for range maxPages {
		var page []Item
		header, err := outbound.GetJSON(ctx, c.client, address, token, &page)
		if err != nil {
			return nil, false, apiError(err)
		}
		items = append(items, page...)
		next := nextPage.FindStringSubmatch(strings.Join(header.Values("Link"), ","))
		if next == nil {
			return items, false, nil
		}
		address = next[1]
		if !strings.HasPrefix(address, c.api+"/") {
			return nil, false, errors.New("GitHub's next page is not in its API, so the token is not sent there")
		}
	}
	return items, true, nil
}

// apiError tells a suspended account from the other reasons for a 403, which are a rate limit or a missing right.
func apiError(err error) error {
	answer, answered := errors.AsType[*outbound.StatusError](err)
	if answered && answer.Status == http.StatusForbidden && bytes.Contains(answer.Body, []byte("suspended")) {
		return fmt.Errorf("%w: %w", connector.ErrRefused, err)
	}
	return connector.APIError(err)
}
