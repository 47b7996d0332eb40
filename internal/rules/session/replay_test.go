package session

import (
	"testing"

	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

func TestOnlyARequestThatCouldHaveWonIsAReplay(t *testing.T) {
	confidential, public := &oauthclient.Client{ID: "wiki"}, &oauthclient.Client{ID: "wiki"}
	public.Public = true
	first := RedemptionOf("code", "https://wiki.test/", "verifier")
	for name, test := range map[string]struct {
		client        *oauthclient.Client
		stored, given string
		want          bool
	}{
		"the same request":                 {public, first, first, true},
		"no verifier":                      {public, first, RedemptionOf("code", "https://wiki.test/", ""), false},
		"the secret without the verifier":  {confidential, first, RedemptionOf("code", "https://wiki.test/", "another"), false},
		"another redirect":                 {public, first, RedemptionOf("code", "https://other.test/", "verifier"), false},
		"another client":                   {&oauthclient.Client{ID: "blog"}, first, first, false},
		"an earlier release's, by secret":  {confidential, "", first, true},
		"an earlier release's, by anybody": {public, "", first, false},
	} {
		s := &Session{App: &App{Client: "wiki", Redemption: test.stored}}
		if got := s.IsReplayedBy(test.client, test.given); got != test.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
