package harness

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

// GitHub is a stand-in for GitHub Enterprise Server. It pages and fails as GitHub's documentation says.
type GitHub struct{ *StandIn }

// NewGitHub starts one.
func NewGitHub(t testing.TB, accounts ...Account) GitHub {
	g := GitHub{newStandIn(t)}
	g.Put(accounts...)
	g.routes.HandleFunc("/login/oauth/authorize", g.loginPage(g.URL+"/login/oauth"))
	g.routes.HandleFunc("POST /login/oauth/access_token", g.accessToken)
	g.routes.HandleFunc("GET /api/v3/user", g.forBearer(func(w http.ResponseWriter, _ *http.Request, account Account) {
		replyJSON(w, http.StatusOK, Claims{
			"id":    account.ID,
			"login": account.Login,
			"name":  nil,
			"email": "typed-into-the-profile@example.test",
		})
	}))
	g.list("emails", func(account Account) []Claims {
		return []Claims{
			{"email": "second@example.test", "primary": false, "verified": true},
			{"email": account.Email, "primary": true, "verified": !account.Unverified},
		}
	})
	g.list("orgs", func(account Account) (organizations []Claims) {
		for _, group := range account.Groups {
			if !strings.Contains(group, "/") {
				organizations = append(organizations, Claims{"login": group})
			}
		}
		return organizations
	})
	g.list("teams", func(account Account) (teams []Claims) {
		for _, group := range account.Groups {
			if organization, slug, isTeam := strings.Cut(group, "/"); isTeam {
				teams = append(teams, Claims{
					"name":         "The " + slug,
					"slug":         slug,
					"parent":       nil,
					"organization": Claims{"login": organization},
				})
			}
		}
		return teams
	})
	return g
}

// Spec is the part of an IdentityProvider's spec that points at it. The secret is that of UpstreamSecrets.
func (g GitHub) Spec() string {
	return fmt.Sprintf("github: {url: %q, caBundle: %s, clientID: keyturn, clientSecretRef: {name: upstream, key: stand-in}}",
		g.URL, g.CABundle)
}

// accessToken answers with a form, and with status 200 even for an error.
func (g GitHub) accessToken(w http.ResponseWriter, r *http.Request) {
	answer := Pairs("error", "bad_verification_code")
	if r.PostForm.Get("client_secret") != StandInSecret {
		answer = Pairs("error", "incorrect_client_credentials")
	} else if account, request := g.redeem(r.PostForm); account.ID != 0 {
		scope := strings.ReplaceAll(request.Get("scope"), " ", ",")
		answer = Pairs("access_token", g.newToken(account), "token_type", "bearer", "scope", scope)
	}
	w.Header().Set("Content-Type", "application/x-www-form-urlencoded")
	_, _ = io.WriteString(w, answer.Encode())
}

func (g GitHub) list(name string, itemsOf func(Account) []Claims) {
	g.routes.HandleFunc("GET /api/v3/user/"+name, g.forBearer(func(w http.ResponseWriter, r *http.Request, account Account) {
		page, _ := strconv.Atoi(r.Form.Get("page"))
		size, _ := strconv.Atoi(r.Form.Get("per_page"))
		items := itemsOf(account)
		page = max(page, 1)
		size = min(cmp.Or(size, 30), 100)
		var links []string
		link := func(relation string, to int) {
			links = append(links, fmt.Sprintf(`<%s%s?per_page=%d&page=%d>; rel=%q`, g.URL, r.URL.Path, size, to, relation))
		}
		if page > 1 {
			link("prev", page-1)
		}
		if page*size < len(items) {
			link("next", page+1)
			link("last", (len(items)+size-1)/size)
		}
		w.Header().Set("Link", strings.Join(links, ", "))
		replyJSON(w, http.StatusOK, append([]Claims{}, items[min((page-1)*size, len(items)):min(page*size, len(items))]...))
	}))
}
