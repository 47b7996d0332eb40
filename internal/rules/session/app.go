package session

import (
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// App is the part of a Session that ties it to an OAuthClient.
type App struct {
	Client, ClientUID string
	ClientGeneration  int64
	// Browser names the Session of the browser in which the user signed in.
	Browser   string
	Scopes    identity.Scopes
	Consented bool
	// Pending is true until the app has redeemed its code. Until then the Session has no token.
	Pending bool
	// Redemption is RedemptionOf the request that redeemed the code.
	Redemption string
}

func appOf(stored *v1alpha1.SessionApp) *App {
	if stored == nil {
		return nil
	}
	return &App{
		Client:           stored.Client,
		ClientUID:        stored.ClientUID,
		ClientGeneration: stored.ClientGeneration,
		Browser:          stored.Browser,
		Scopes:           identity.ParseScopes(strings.Join(stored.Scopes, " ")),
		Consented:        stored.Consented,
		Redemption:       stored.Redemption,
		Pending:          stored.Pending != nil,
	}
}

// HangsOn names the browser's Session with which this one ends. It is empty unless this is an app's.
// Offline access frees an app from the browser only once it has redeemed its code.
func (s *Session) HangsOn() string {
	if s.App == nil || s.IsOffline() {
		return ""
	}
	return s.App.Browser
}

// IsOffline reports whether this is an app's Session that outlasts its browser's.
func (s *Session) IsOffline() bool {
	return s.App != nil && !s.App.Pending && s.App.Scopes.HasAll(identity.ScopeOffline)
}

// IsPending reports whether the Session waits for an app to redeem its code.
func (s *Session) IsPending() bool { return s.App != nil && s.App.Pending }

// BelongsTo reports whether this is a Session of that very client, which may be nil.
func (s *Session) BelongsTo(client *oauthclient.Client) bool {
	return s.App != nil && client.Is(s.App.Client, s.App.ClientUID)
}
