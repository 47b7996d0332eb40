package pages

import (
	"net/http"
	"time"

	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/webhook/reply"
)

// This file is what all forms with a passkey share. passkey.js is its other half.

// renewChallengeAfter leaves a person who has just picked a passkey a minute to unlock it.
const renewChallengeAfter = passkey.ChallengeLifetime - time.Minute

const needsPasskeys = "This needs a browser that supports passkeys, with scripts turned on."

func (h *Handlers) offersPasskeys() bool { return h.Logins.RelyingParty() != nil }

// passkeyOptions answers the script with a ceremony's options, or with an error for it to show.
func passkeyOptions[Options passkey.RequestOptions | passkey.CreationOptions](h *Handlers, begin func(*visit) (Options, error)) handler {
	return func(v *visit) (*page, error) {
		options, err := begin(v)
		if err != nil {
			refusal := h.retry(v, page{}, err)
			reply.JSON(v.w, refusal.status, map[string]string{"error": refusal.Error})
		} else {
			reply.JSON(v.w, http.StatusOK, options)
		}
		return nil, nil
	}
}

// postedPasskey reads the answer to a request for a passkey. It is nil if the form has none.
func (h *Handlers) postedPasskey(v *visit) (*passkey.Assertion, error) {
	answer := v.values.Get("passkey")
	if answer == "" {
		return nil, nil
	}
	return h.Logins.ReadPasskey(v.r.Context(), h.browserKey(v), answer, v.client)
}
