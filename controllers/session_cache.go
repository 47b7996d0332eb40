package controllers

import (
	"maps"
	"slices"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

// cachedSession is what the controller needs of a Session. It is never changed.
type cachedSession struct {
	name, user, resourceVersion string
	expiresAt                   time.Time
	// session is nil for a Session in a later release's format.
	session *session.Session
	// notice is nil unless an app has had tokens of the Session.
	notice *logoutNotice
	// endReason is set if a server has ended the Session, and has left it to be deleted here.
	endReason session.Reason
	// unreadable is the stored object, if its spec cannot be read.
	unreadable *v1alpha1.Session
}

// logoutNotice is what an OAuthClient is told when its Session ends.
type logoutNotice struct {
	client types.UID
	token.Logout
}

func cachedFrom(stored *v1alpha1.Session) *cachedSession {
	spec := stored.Spec
	spec.Audience, spec.ClientAddress, spec.UserAgent = "", "", ""
	cached := &cachedSession{
		name: stored.Name, user: spec.User, resourceVersion: stored.ResourceVersion, expiresAt: spec.ExpiresAt.Time,
		session: session.From(stored.Name, &spec), endReason: session.Reason(spec.EndReason),
	}
	if app := spec.App; app != nil && app.Pending == nil {
		cached.notice = &logoutNotice{types.UID(app.ClientUID), token.Logout{Issuer: app.Issuer, App: app.Client, Subject: spec.Subject, Session: stored.Name}}
	}
	if stored.Unreadable.SpecError() != nil {
		cached.unreadable = stored.DeepCopy() // stored may be part of a page, which a pointer would keep in memory
	}
	return cached
}

// sessionCache follows the Sessions, which are most of an install's objects. An informer would need twice the memory.
type sessionCache struct {
	namespace string
	loop      *watch.Loop

	mu     sync.RWMutex
	byName map[string]*cachedSession
	byUser map[string][]*cachedSession
	// A standby has not subscribed, so it discards what the leader acts on.
	changed func(user string)
	ended   func(logoutNotice)
}

func newSessionCache(namespace string) *sessionCache {
	c := &sessionCache{
		namespace: namespace, byName: map[string]*cachedSession{}, byUser: map[string][]*cachedSession{},
		changed: func(string) {}, ended: func(logoutNotice) {},
	}
	c.loop = &watch.Loop{
		Resource: "sessions", NewList: func() client.ObjectList { return &v1alpha1.SessionList{} },
		Options: []client.ListOption{client.InNamespace(namespace)},
		Sink:    watch.Sink{Put: c.put, Remove: c.remove, Keys: c.keys, TakesUnreadable: true},
	}
	return c
}

// subscribe returns every User who has a Session, and reports each change from then on.
// The two functions must not block, or use the cache.
func (c *sessionCache) subscribe(changed func(user string), ended func(logoutNotice)) (users []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.changed, c.ended = changed, ended
	return slices.Collect(maps.Keys(c.byUser))
}

// find is nil for a Session that is unknown, or in a later release's format.
func (c *sessionCache) find(name string) *session.Session {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if cached := c.byName[name]; cached != nil {
		return cached.session
	}
	return nil
}

func (c *sessionCache) sessionsOf(user string) []*cachedSession {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return slices.Clone(c.byUser[user])
}

// usersWith lists the Users who have a Session that matches. It looks at every Session, so it is for rare changes.
func (c *sessionCache) usersWith(matches func(*session.Session) bool) (users []string) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	for user, sessions := range c.byUser {
		if slices.ContainsFunc(sessions, func(cached *cachedSession) bool { return cached.session != nil && matches(cached.session) }) {
			users = append(users, user)
		}
	}
	return users
}

func (c *sessionCache) put(object client.Object) {
	cached := cachedFrom(object.(*v1alpha1.Session))
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.byName[cached.name]; old != nil && old.resourceVersion == cached.resourceVersion {
		return // a new listing repeats what has not changed
	}
	c.drop(cached.name)
	c.byName[cached.name], c.byUser[cached.user] = cached, append(c.byUser[cached.user], cached)
	c.changed(cached.user)
}

func (c *sessionCache) remove(key watch.Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch old := c.drop(key.Name); {
	case old == nil:
	case old.notice != nil:
		c.ended(*old.notice)
	case old.endReason == session.ReasonLogout:
		c.tellOfflineApps(old)
	}
}

// tellOfflineApps reports a browser's logout to the apps whose Sessions outlast it. The caller holds the lock.
func (c *sessionCache) tellOfflineApps(browser *cachedSession) {
	for _, cached := range c.byUser[browser.user] {
		s := cached.session
		if s != nil && s.IsOffline() && s.App.Browser == browser.name && cached.endReason == "" {
			c.ended(*cached.notice)
		}
	}
}

// drop returns what was held under the name, if anything. The caller holds the lock.
func (c *sessionCache) drop(name string) *cachedSession {
	old := c.byName[name]
	if old == nil {
		return nil
	}
	delete(c.byName, name)
	c.byUser[old.user] = slices.DeleteFunc(c.byUser[old.user], func(other *cachedSession) bool { return other == old })
	if len(c.byUser[old.user]) == 0 {
		delete(c.byUser, old.user)
	}
	c.changed(old.user)
	return old
}

func (c *sessionCache) keys() []watch.Key {
	c.mu.RLock()
	defer c.mu.RUnlock()
	keys := make([]watch.Key, 0, len(c.byName))
	for name := range c.byName {
		keys = append(keys, watch.Key{Namespace: c.namespace, Name: name})
	}
	return keys
}
