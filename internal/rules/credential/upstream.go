package credential

import (
	"time"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

// Tie says why an account at a provider logs in as a User.
type Tie string

// The ties.
const (
	// TieCreated is for a User that the account's first login created.
	TieCreated Tie = "created"
	// TieDeclared holds while the User's spec.identities lists the account.
	TieDeclared Tie = "declared"
	// TieLinked is for a declared User that the account claimed by its verified address. The entry is then the link itself.
	TieLinked Tie = "linked"
)

// Upstream is what is known of a User's account at one IdentityProvider. All of the User's Sessions from that provider
// share it, so the provider is asked once for all of them, and only one replica holds its single-use token at a time.
type Upstream struct {
	Issuer  string `json:"issuer"`
	Subject string `json:"subject"`
	Tie     Tie    `json:"tie"`

	// Login numbers the latest login, and comes from the clock. Each Session holds the number of its own login,
	// and has ended if that is at most EndedThrough.
	Login        int64 `json:"login"`
	EndedThrough int64 `json:"endedThrough,omitzero"`

	// Groups are those of the person's groups that the provider's spec mapped when it was last asked.
	Groups []string `json:"groups,omitempty"`
	// PasswordStamp changes with the person's password there, if the provider tells.
	PasswordStamp string    `json:"passwordStamp,omitempty"`
	CheckedAt     time.Time `json:"checkedAt"`
	// CheckedGeneration is the provider's generation at that time, and CheckedAllow a digest of its allow.
	CheckedGeneration int64  `json:"checkedGeneration"`
	CheckedAllow      string `json:"checkedAllow"`
	// NotBefore holds back the next re-check, while a replica makes one and after one has failed.
	NotBefore time.Time `json:"notBefore,omitzero"`
	// WithheldMillis adds up the time since the last answer for which the provider was up, and would not answer about this account.
	WithheldMillis int64 `json:"withheldMillis,omitzero"`
	// WithheldAt is the time of the latest re-check, if the provider withheld its answer then.
	WithheldAt time.Time `json:"withheldAt,omitzero"`

	// Tokens are the provider's own, encrypted. They are erased at KeepUntil, when the last Session must have ended.
	Tokens    string    `json:"tokens,omitempty"`
	KeepUntil time.Time `json:"keepUntil"`
	// Renewable is true if the login brought a refresh token.
	Renewable bool `json:"renewable,omitzero"`
	// LaterTokens are those of a later login that brought no refresh token. The next re-check takes that login's claims from them.
	LaterTokens string `json:"laterTokens,omitempty"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// Is reports whether the entry is about that account. The entry may be nil.
func (u *Upstream) Is(issuer, subject string) bool {
	return u != nil && u.Issuer == issuer && u.Subject == subject
}

// SetTokens replaces all that is kept of the provider's tokens.
func (u *Upstream) SetTokens(sealed string) {
	u.Tokens = sealed
	u.LaterTokens = ""
}

// EndSessions ends all the Sessions that have come from this account so far, and erases its tokens.
func (u *Upstream) EndSessions() {
	u.EndedThrough = u.Login
	u.Groups = nil
	u.NotBefore = time.Time{}
	u.SetTokens("")
}

// RecordUpstreamLogin stores what a login has shown. Earlier Sessions go on only if they came from the same account,
// with the same password. If the login brought no refresh token, the earlier one is kept.
func (r *Record) RecordUpstreamLogin(provider string, next Upstream, now time.Time) {
	next.Login = now.UnixMilli()
	next.EndedThrough = next.Login - 1
	if last := r.Upstreams[provider]; last != nil {
		next.Login = max(next.Login, last.Login+1)
		next.EndedThrough = last.Login
		next.Unknown = last.Unknown
		if last.Is(next.Issuer, next.Subject) && last.PasswordStamp == next.PasswordStamp {
			next.EndedThrough = last.EndedThrough
			if next.Tokens == "" || (last.Tokens != "" && last.Renewable && !next.Renewable) {
				next.LaterTokens = next.Tokens
				next.Tokens = last.Tokens
				next.Renewable = last.Renewable
			}
		}
	}
	if r.Upstreams == nil {
		r.Upstreams = map[string]*Upstream{}
	}
	r.Upstreams[provider] = &next
}

func (u *Upstream) hasOldTokens(now time.Time) bool {
	return u != nil && u.Tokens != "" && now.After(u.KeepUntil)
}

// HasOldTokens reports whether EraseOldTokens would change anything.
func (r *Record) HasOldTokens(now time.Time) bool {
	for _, entry := range r.Upstreams {
		if entry.hasOldTokens(now) {
			return true
		}
	}
	return false
}

// EraseOldTokens removes the providers' tokens that no Session can need any more.
func (r *Record) EraseOldTokens(now time.Time) {
	for _, entry := range r.Upstreams {
		if entry.hasOldTokens(now) {
			entry.SetTokens("")
		}
	}
}

// Unlink undoes a link by address, and reports whether there was one.
func (r *Record) Unlink(provider string) bool {
	entry := r.Upstreams[provider]
	if entry == nil || entry.Tie != TieLinked {
		return false
	}
	entry.EndSessions()
	entry.Issuer = ""
	entry.Subject = ""
	entry.Tie = ""
	return true
}
