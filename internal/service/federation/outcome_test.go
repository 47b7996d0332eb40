package federation

import (
	"errors"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

func TestWhichFailedRechecksEndALogin(t *testing.T) {
	now, provider := time.Unix(1_800_000_000, 0), &identityprovider.Provider{RecheckEvery: 15 * time.Minute}
	for _, c := range []struct {
		outcome     outcome
		withheldFor time.Duration
		want        string
	}{
		{outcome{err: errors.New("no route to host")}, 7 * time.Hour, ""},
		{outcome{err: connector.ErrWithheld}, time.Hour, ""},
		{outcome{err: connector.ErrWithheld}, 61 * time.Minute, "answer_withheld"},
		{outcome{err: connector.ErrCannotAsk}, 0, ""},
		{outcome{err: connector.ErrCannotAsk, othersRenew: true}, time.Hour, "no_refresh_token"},
		{outcome{answer: connector.Answer{Tokens: make([]byte, maxTokenBytes+1)}}, 0, "answer_too_large"},
		{outcome{err: connector.ErrRefused}, time.Minute, "upstream_refused"},
	} {
		entry := &credential.Upstream{Login: 1, Groups: []string{"staff"}, WithheldAt: now.Add(-c.withheldFor)}
		c.outcome.provider = provider
		got := c.outcome.applyTo(entry, now)
		if got != c.want || (entry.EndedThrough == 1) != (got != "") || (entry.Groups == nil) != (got != "") {
			t.Errorf("%v after %s: got %q and %+v, want %q", c.outcome.err, c.withheldFor, got, entry, c.want)
		}
	}
}

func TestASpentRefreshTokensSuccessorIsKeptThroughAnOutage(t *testing.T) {
	entry := &credential.Upstream{Login: 1, Tokens: "spent"}
	outcome{
		provider: &identityprovider.Provider{},
		err:      errors.New("userinfo is down"),
		answer:   connector.Answer{Tokens: []byte("next")},
		sealed:   "sealed next",
	}.applyTo(entry, time.Now())
	if entry.Tokens != "sealed next" {
		t.Errorf("the tokens are %q", entry.Tokens)
	}
}

func TestAnOutageNeitherCountsAsARateLimitNorForgivesOne(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	entry := &credential.Upstream{Login: 1}
	provider := &identityprovider.Provider{RecheckEvery: 15 * time.Minute}
	for spell := 1; spell <= 3; spell++ {
		outcome{provider: provider, err: errors.New("no route to host")}.applyTo(entry, now)
		var got string
		for _, later := range []time.Duration{2 * time.Hour, 25 * time.Minute} {
			now = now.Add(later)
			got = outcome{provider: provider, err: connector.ErrWithheld}.applyTo(entry, now)
		}
		if (got != "") != (spell == 3) {
			t.Fatalf("after %d times 25 minutes of rate limit: %q", spell, got)
		}
	}
}
