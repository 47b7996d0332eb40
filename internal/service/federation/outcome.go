package federation

import (
	"errors"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

// maxWithheld is how long GitHub's rate limit lasts. Someone who keeps theirs used up must not stay logged in by that.
const maxWithheld = time.Hour

// outcome is what came of asking a provider again.
type outcome struct {
	provider *identityprovider.Provider
	answer   connector.Answer
	err      error
	// sealed is the Answer's tokens, encrypted.
	sealed string
	// othersRenew is true if the provider has given other people refresh tokens.
	othersRenew bool
}

func (o outcome) isOutage() bool {
	return o.err != nil && !errors.Is(o.err, connector.ErrRefused) && !errors.Is(o.err, connector.ErrCannotAsk)
}

// countWithheld adds the time between two withheld answers. Another kind of outage neither counts nor forgives any.
func (o outcome) countWithheld(entry *credential.Upstream, now time.Time) {
	last := entry.WithheldAt
	entry.WithheldAt = time.Time{}
	switch {
	case o.err == nil:
		entry.WithheldMillis = 0
	case errors.Is(o.err, connector.ErrWithheld):
		entry.WithheldAt = now.UTC()
		if !last.IsZero() {
			entry.WithheldMillis += now.Sub(last).Milliseconds()
		}
	}
}

// applyTo updates a User's entry. If that ends their Sessions, it says why.
func (o outcome) applyTo(entry *credential.Upstream, now time.Time) (endedFor string) {
	if o.answer.Tokens != nil {
		entry.SetTokens(o.sealed)
	}
	o.countWithheld(entry, now)
	switch person := o.answer.Person; {
	case len(o.answer.Tokens) > maxTokenBytes:
		endedFor = errTooLarge.Reason
	case entry.WithheldMillis > maxWithheld.Milliseconds():
		endedFor = "answer_withheld"
	case o.isOutage():
		entry.NotBefore = now.Add(min(o.provider.RecheckEvery/2, retryAfterOutage)).UTC()
	case errors.Is(o.err, connector.ErrRefused):
		endedFor = "upstream_refused"
	case o.err != nil && entry.CheckedAllow != o.provider.AllowDigest:
		endedFor = "allow_changed" // only a new login can show that the person passes it
	case o.err != nil && o.othersRenew:
		endedFor = "no_refresh_token" // a person can take offline_access out of the login's address, to escape the re-check
	case o.err != nil:
		entry.CheckedGeneration = o.provider.Generation
		entry.NotBefore = time.Time{}
		entry.SetTokens("")
	case o.provider.Admit(person) != nil:
		endedFor = reasonOf(o.provider.Admit(person))
	case person.PasswordStamp != entry.PasswordStamp:
		endedFor = "password_changed"
	default:
		recordCheck(entry, o.provider, person, now)
	}
	if endedFor != "" {
		entry.EndSessions()
	}
	return endedFor
}
