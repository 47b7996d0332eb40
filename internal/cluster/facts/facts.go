// Package facts reads what session.Judge needs from the API server, or from the controller's cache.
// A server's cache gives the same facts through View.Facts.
package facts

import (
	"context"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

// Reader reads each object once. So read the Sessions first, and then judge them with a new Reader:
// a Session that is newer than its facts would look ended. It is for one goroutine.
type Reader struct {
	Store *store.Store
	// IsCache is true if the Store reads from a cache.
	IsCache bool
	// View, if set, adds what only a server knows: conflicts of names, reserved client IDs, and edits that were undone.
	View *view.View
	// Sessions, if set, finds a browser's Session in place of the Store.
	Sessions func(name string) *session.Session
	// ListsRoles puts every AuthRole into the facts, whatever the Session needs.
	ListsRoles bool
	Now        func() time.Time

	accounts  memo[account]
	providers memo[provider]
	clients   memo[client]
	browsers  memo[*session.Session]
	roles     memo[*v1alpha1.AuthRole]
	allRoles  *roles.Graph
}

type account struct {
	user   *v1alpha1.User
	record *credential.Record
}

type provider struct {
	uid   string
	valid *identityprovider.Provider
}

type client struct {
	*oauthclient.Client
	isValid bool
}

// memo holds what has been read, by name.
type memo[Value any] map[string]Value

func (m *memo[Value]) get(ctx context.Context, name string, read func(context.Context, string) (Value, error)) (Value, error) {
	if value, known := (*m)[name]; known {
		return value, nil
	}
	value, err := read(ctx, name)
	if err != nil {
		return value, err
	}
	if *m == nil {
		*m = memo[Value]{}
	}
	(*m)[name] = value
	return value, nil
}

// Judge gathers the facts about a Session, and returns them with their verdict.
func (r *Reader) Judge(ctx context.Context, s *session.Session) (session.Verdict, *session.Facts, error) {
	facts, err := r.gather(ctx, s)
	if err != nil {
		return session.Verdict{State: session.Stale}, nil, err
	}
	return session.Judge(facts), facts, nil
}

func (r *Reader) gather(ctx context.Context, s *session.Session) (*session.Facts, error) {
	// The browser's Session comes first, since it too must be no newer than its facts.
	browser, err := r.browsers.get(ctx, s.HangsOn(), r.readBrowser)
	if err != nil {
		return nil, err
	}
	facts, err := r.loginFacts(ctx, s)
	if err != nil || facts.Credentials == nil {
		return facts, err
	}
	if browser != nil {
		facts.Browser, err = r.loginFacts(ctx, browser)
		if err != nil {
			return nil, err
		}
	}
	if s.App != nil {
		app, err := r.clients.get(ctx, s.App.Client, r.readClient)
		if err != nil {
			return nil, err
		}
		facts.Client = app.Client
		facts.ClientIsValid = app.isValid
	}
	if facts.Client == nil && !r.ListsRoles {
		return facts, nil
	}
	return facts, r.addRoles(ctx, facts)
}

// loginFacts are those that a browser's Session needs too.
func (r *Reader) loginFacts(ctx context.Context, s *session.Session) (*session.Facts, error) {
	found, err := r.accounts.get(ctx, s.User, r.readAccount)
	if err != nil {
		return nil, err
	}
	facts := &session.Facts{Session: s, Now: r.Now(), Confirmed: !r.IsCache}
	switch {
	case found.user == nil:
		return facts, nil
	case r.View != nil:
		r.View.AccountFrom(found.user, found.record).AddTo(facts)
		facts.Roles = r.View.Roles()
	default:
		facts.User = found.user
		facts.Credentials = found.record
		facts.UserIsValid = userspec.Check(found.user) == nil
	}
	if through := s.Login.Through; through != nil {
		found, err := r.providers.get(ctx, through.Provider, r.readProvider)
		facts.ProviderUID = found.uid
		facts.Provider = found.valid
		return facts, err
	}
	return facts, nil
}

func (r *Reader) readAccount(ctx context.Context, name string) (account, error) {
	if name == "" {
		return account{}, nil
	}
	user, record, err := r.Store.Account(ctx, name)
	return account{user, record}, err
}

func (r *Reader) readProvider(ctx context.Context, name string) (provider, error) {
	stored, err := r.Store.Provider(ctx, name)
	if stored == nil {
		return provider{}, err
	}
	valid, _ := identityprovider.Compile(stored) // nil if it is invalid
	return provider{string(stored.UID), valid}, nil
}

func (r *Reader) readClient(ctx context.Context, id string) (client, error) {
	app, err := r.Store.Client(ctx, id)
	switch {
	case app == nil || err != nil:
		return client{}, err
	case r.View != nil:
		return client{app, r.View.CheckClient(app) == nil}, nil
	}
	return client{app, app.Check(nil) == nil}, nil
}

func (r *Reader) readBrowser(ctx context.Context, name string) (*session.Session, error) {
	switch {
	case name == "":
		return nil, nil
	case r.Sessions != nil:
		return r.Sessions(name), nil
	}
	browser, err := ReadSession(ctx, r.Store, name)
	if browser == nil {
		return nil, err
	}
	// A new login in that browser may be later than what has been read so far.
	clear(r.accounts)
	clear(r.providers)
	return browser, nil
}
