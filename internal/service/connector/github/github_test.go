package github

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

func TestWhereTheAPIIs(t *testing.T) {
	for site, want := range map[string]string{
		"https://github.com": "https://api.github.com", "https://acme.ghe.com": "https://api.acme.ghe.com",
		"https://git.example.test": "https://git.example.test/api/v3",
	} {
		if got := apiOf(site); got != want {
			t.Errorf("%s: got %s, want %s", site, got, want)
		}
	}
}

func TestASuspensionIsARefusalAndARateLimitIsNot(t *testing.T) {
	for body, want := range map[string]error{
		"Sorry. Your account was suspended.": connector.ErrRefused, "API rate limit exceeded": connector.ErrWithheld,
	} {
		if got := apiError(&outbound.StatusError{Status: http.StatusForbidden, Body: []byte(body)}); !errors.Is(got, want) {
			t.Errorf("%s: got %v, want %v", body, got, want)
		}
	}
}

// cannedAPI answers in memory, and records where the requests were meant to go.
type cannedAPI struct {
	user, list, link string
	hosts            []string
}

func (api *cannedAPI) RoundTrip(request *http.Request) (*http.Response, error) {
	api.hosts = append(api.hosts, request.URL.Scheme+"://"+request.URL.Host)
	body := api.list
	if request.URL.Path == "/user" {
		body = api.user
	}
	return &http.Response{
		StatusCode: http.StatusOK,
		Header:     http.Header{"Link": {api.link}},
		Body:       io.NopCloser(strings.NewReader(body)),
	}, nil
}

func FuzzNoReplySendsTheTokenElsewhereOrYieldsAPersonWithoutAnID(f *testing.F) {
	const address = "https://api.example.test"
	provider := &identityprovider.Provider{Spec: v1alpha1.IdentityProviderSpec{Allow: &v1alpha1.Allow{}}}
	f.Add(`{"id":7,"login":"ada"}`, `[{"email":"ada@example.test","primary":true,"verified":true}]`, "")
	f.Add(`{"id":7}`, `[{"slug":"a","organization":{"login":"b"},"parent":{"slug":"c"}}]`, `<`+address+`/user/teams?page=2>; rel="next"`)
	f.Add(`{"id":7}`, `[]`, `<`+address+`.other.test/>; rel="next"`)
	f.Add(`{"login":"ada"}`, `null`, "")
	f.Fuzz(func(t *testing.T, user, list, link string) {
		api := &cannedAPI{user: user, list: list, link: link}
		c := &Connector{provider: provider, client: &http.Client{Transport: api}, api: address}
		if person, err := c.readPerson(t.Context(), "token"); err == nil {
			if id, err := strconv.ParseInt(person.Subject, 10, 64); err != nil || id == 0 {
				t.Fatalf("the subject is %q", person.Subject)
			}
		}
		if _, incomplete, err := c.readGroups(t.Context(), "token"); err == nil && incomplete != nextPage.MatchString(link) {
			t.Fatalf("with the link %q on every page, incomplete is %t", link, incomplete)
		}
		for _, host := range api.hosts {
			if host != address {
				t.Fatalf("the token went to %s", host)
			}
		}
	})
}
