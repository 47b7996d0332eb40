package session

// State says whether a Session may be used. Only Live lets anybody in.
type State int

// The states, the gravest first.
const (
	// Ended means that the Session is refused, and may be deleted once that is confirmed.
	Ended State = iota
	// Stale means that a cache has yet to hear of something that the Session began with. Ask the API server.
	Stale
	// Suspended means that the Session is refused and kept. It works again once a resource is repaired, or its cookie is replaced.
	Suspended
	Live
)

// Verdict is the answer of Judge. A Live one has no Reason.
type Verdict struct {
	State  State
	Reason Reason
}

func graver(a, b Verdict) Verdict {
	if b.State < a.State {
		return b
	}
	return a
}

// Reason says why a Session is not live. The audit log shows it when a server ends one.
type Reason string

// The reasons for which somebody ends a Session.
const (
	ReasonLogout  Reason = "logout"
	ReasonRevoked Reason = "revoked"
	ReasonReused  Reason = "token_reused"
	ReasonEvicted Reason = "evicted"
)

// The reasons that Judge finds.
const (
	ReasonExpired         Reason = "expired"
	ReasonUserGone        Reason = "user_gone"
	ReasonUserDisabled    Reason = "user_disabled"
	ReasonUserInvalid     Reason = "user_invalid"
	ReasonCredentialsGone Reason = "credentials_gone"
	ReasonNewEpoch        Reason = "new_epoch"
	ReasonNeedsNewCookie  Reason = "needs_new_cookie"
	ReasonLeftProvider    Reason = "left_provider"
	ReasonUntied          Reason = "identity_removed"
	ReasonProviderGone    Reason = "provider_gone"
	ReasonProviderInvalid Reason = "provider_invalid"
	ReasonBrowserEnded    Reason = "browser_ended"
	ReasonClientGone      Reason = "client_gone"
	ReasonClientInvalid   Reason = "client_invalid"
	ReasonRoleLost        Reason = "role_lost"
)

// IsReversibleEnd reports whether undoing an edit could bring an ended Session back. Only deleting it makes that end last.
func (v Verdict) IsReversibleEnd() bool {
	return v.State == Ended && (v.Reason == ReasonUserDisabled || v.Reason == ReasonUntied || v.Reason == ReasonRoleLost)
}
