package view

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

// Account is a User with all that the view knows about it.
type Account struct {
	// User is the stored one, less any name that a User from a provider has had to yield.
	User *v1alpha1.User
	// Credentials is nil until the User has a readable Secret of its own.
	Credentials *credential.Record

	stored *v1alpha1.User
	// valid is true if the spec is valid, and no other User has a better claim to its login names or its subject.
	valid bool
	// activeSince is the User's generation when it was last enabled. Sessions of an earlier generation stay ended.
	activeSince      int64
	identities       [2]identityCache // for a login without and with a second factor
	upstreamIdentity atomic.Pointer[upstreamIdentity]
}

// Stored is the User as its spec has it.
func (a *Account) Stored() *v1alpha1.User { return a.stored }

// Upstream is what the credentials hold about the account at that IdentityProvider, or nil. The account may be nil.
func (a *Account) Upstream(provider string) *credential.Upstream {
	if a == nil || a.Credentials == nil {
		return nil
	}
	return a.Credentials.Upstreams[provider]
}

// Passkeys is nil if the User has none. The account may be nil.
func (a *Account) Passkeys() *credential.Passkeys {
	if a == nil || a.Credentials == nil {
		return nil
	}
	return a.Credentials.Passkeys
}

// CanLogIn reports whether the right credentials would be enough, lockout aside. The account may be nil.
func (a *Account) CanLogIn(now time.Time) bool { return a != nil && a.valid && a.User.ActiveAt(now) }

// CanUsePassword is CanLogIn for a login by password.
func (a *Account) CanUsePassword(now time.Time) bool {
	return a.CanLogIn(now) && a.User.HasLocalPassword()
}

// OnAccountChanged must be called before Run. note hears of each change to the spec or the credentials of a User
// that the view already had. It runs under the view's lock, so it must not block.
func (v *View) OnAccountChanged(note func(before, after *Account)) { v.accountChanged = note }

// Account finds a User by the name of its object. It is nil if there is none.
func (v *View) Account(name string) *Account {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.accounts[name]
}

// AccountByLoginName finds the User that has a folded login name. It is nil if there is none.
func (v *View) AccountByLoginName(folded string) *Account {
	v.mu.RLock()
	defer v.mu.RUnlock()
	best := userspec.Winner(v.usersByKey[userspec.LoginKey(folded)])
	if best == nil {
		return nil
	}
	return v.accounts[best.Name]
}

// UsersWithKey lists the Users that claim a login name or a subject, given as one of userspec.Keys.
func (v *View) UsersWithKey(key string) []*v1alpha1.User {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return slices.Clone(v.usersByKey[key])
}

// RegisteredUsers counts the Users that registered themselves.
func (v *View) RegisteredUsers() int {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.registered
}

// UsersFrom counts the Users that first logins through a provider have created.
func (v *View) UsersFrom(provider string) int {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.usersFrom[provider]
}

// AccountFrom makes an Account from objects that were just read from the API server. It does not store them
// in the view, because only the watch delivers changes in order.
func (v *View) AccountFrom(user *v1alpha1.User, record *credential.Record) *Account {
	v.mu.RLock()
	defer v.mu.RUnlock()
	account := v.newAccount(user, record)
	if known := v.accounts[user.Name]; known != nil && known.User.UID == user.UID {
		account.activeSince = known.activeSince
	}
	return account
}

// Identity is who the account is under today's roles, for a login by those methods.
func (v *View) Identity(account *Account, methods identity.Methods) *identity.Identity {
	slot := &account.identities[0]
	if methods.IsMultiFactor() {
		slot = &account.identities[1]
	}
	return slot.get(v.Roles(), func(graph *roles.Graph) *identity.Identity { return graph.OfUser(account.User, methods) })
}

// identityCache holds an identity until the roles change. It is then resolved again at its next use,
// so that a change of roles does no work for each User.
type identityCache struct{ last atomic.Pointer[resolved] }

type resolved struct {
	graph    *roles.Graph
	identity *identity.Identity
}

func (m *identityCache) get(graph *roles.Graph, resolve func(*roles.Graph) *identity.Identity) *identity.Identity {
	last := m.last.Load()
	if last == nil || last.graph != graph {
		last = &resolved{graph: graph, identity: resolve(graph)}
		m.last.Store(last)
	}
	return last.identity
}

// newAccount checks the user against all others that want one of its names.
func (v *View) newAccount(stored *v1alpha1.User, record *credential.Record) *Account {
	usersByKey := func(key string) []*v1alpha1.User { return v.usersByKey[key] }
	user := userspec.Yield(stored, usersByKey)
	valid := userspec.Check(user) == nil && userspec.CheckConflicts(user, usersByKey) == nil
	return &Account{User: user, stored: stored, Credentials: record, valid: valid}
}

var registeredLabel = map[string]string{v1alpha1.LabelRegistered: "true"}

// slimMeta copies only the metadata that decisions read, so that the listing that held the object can be freed.
func slimMeta(meta *metav1.ObjectMeta) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Namespace:         meta.Namespace,
		Name:              meta.Name,
		UID:               meta.UID,
		Generation:        meta.Generation,
		CreationTimestamp: meta.CreationTimestamp,
	}
}

func (v *View) putUser(stored *v1alpha1.User) {
	user := &v1alpha1.User{ObjectMeta: slimMeta(&stored.ObjectMeta), Spec: stored.Spec}
	if provider := stored.Provider(); provider != "" {
		user.Labels = map[string]string{v1alpha1.LabelProvider: provider}
	} else if stored.Registered() {
		user.Labels = registeredLabel
	}
	old := v.accounts[user.Name]
	if old != nil && old.User.UID != user.UID {
		v.removeUser(user.Name)
		old = nil
	}
	var activeSince int64
	switch {
	case old != nil && old.User.Generation == user.Generation && maps.Equal(old.User.Labels, user.Labels):
		return // only the status has changed
	case user.Spec.Disabled:
		activeSince = user.Generation
	case old == nil:
	case endsSessions(old.User, stored, v.config.Now()):
		// A new listing skips generations, and good logins may have begun in those.
		activeSince = old.User.Generation + 1
	default:
		activeSince = old.activeSince
	}
	v.replaceAccount(user.Name, &Account{User: user, stored: user, activeSince: activeSince})
	v.sessionsChanged(user.Name)
	if old != nil {
		v.accessChanged(user.Name)
		v.accountChanged(old, v.accounts[user.Name])
	}
}

func (v *View) removeUser(name string) {
	account := v.accounts[name]
	if account == nil {
		return
	}
	for _, sessionName := range slices.Clone(v.sessionNames[name]) {
		if v.sessions[sessionName].UserUID == string(account.User.UID) {
			v.removeSession(sessionName)
		}
	}
	v.replaceAccount(name, nil)
}

// replaceAccount stores an account, or removes it if that is nil. It then checks again each User that claims
// one of the old or new names, since the winner of a conflict may have changed.
func (v *View) replaceAccount(name string, account *Account) {
	var keys []string
	if old := v.accounts[name]; old != nil {
		keys = userspec.Keys(old.stored)
		for _, key := range keys {
			v.usersByKey[key] = slices.DeleteFunc(v.usersByKey[key], func(user *v1alpha1.User) bool { return user == old.stored })
			if len(v.usersByKey[key]) == 0 {
				delete(v.usersByKey, key)
			}
		}
		delete(v.accounts, name)
		v.countUser(old.User, -1)
	}
	if account != nil {
		for _, key := range userspec.Keys(account.User) {
			v.usersByKey[key] = append(v.usersByKey[key], account.User)
			keys = append(keys, key)
		}
		v.accounts[name] = account
		v.countUser(account.User, 1)
	}
	checked := map[string]bool{}
	for _, key := range keys {
		for _, user := range v.usersByKey[key] {
			if !checked[user.Name] {
				checked[user.Name] = true
				v.rebuildAccount(user.Name)
			}
		}
	}
}

func (v *View) countUser(user *v1alpha1.User, change int) {
	if provider := user.Provider(); provider != "" {
		v.usersFrom[provider] += change
		if v.usersFrom[provider] == 0 {
			delete(v.usersFrom, provider)
		}
	} else if user.Registered() {
		v.registered += change
	}
}

func (v *View) rebuildAccount(name string) {
	old := v.accounts[name]
	record, _ := v.credentials[name].of(old.User)
	account := v.newAccount(old.stored, record)
	account.activeSince = old.activeSince
	v.accounts[name] = account
}

func (v *View) credentialsChanged(name string) {
	v.indexPasskeys(name)
	old := v.accounts[name]
	if old == nil {
		return
	}
	record, _ := v.credentials[name].of(old.User)
	v.accounts[name] = &Account{User: old.User, stored: old.stored, Credentials: record, valid: old.valid, activeSince: old.activeSince}
	v.accountChanged(old, v.accounts[name])
	if record != nil && record.Upstreams != nil {
		v.accessChanged(name) // the groups may have changed
	}
}
