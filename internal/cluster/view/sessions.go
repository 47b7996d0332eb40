package view

import (
	"maps"
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/session"
)

// OnSessionsChanged sets the function that is called with a User's name when its Sessions may need cleaning up.
// Call it before Run. The function runs under the view's lock, so it must only queue the name.
func (v *View) OnSessionsChanged(note func(user string)) { v.sessionsChanged = note }

// Session finds a Session, which is shared and must not be changed. It is nil if there is none.
func (v *View) Session(name string) *session.Session {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.sessions[name]
}

// SessionsOf lists the Sessions under a User's name, live or not, oldest first.
func (v *View) SessionsOf(user string) []*session.Session {
	v.mu.RLock()
	defer v.mu.RUnlock()
	list := make([]*session.Session, 0, len(v.sessionNames[user])+1)
	for _, name := range v.sessionNames[user] {
		list = append(list, v.sessions[name])
	}
	slices.SortFunc(list, session.OldestFirst)
	return list
}

// UsersWithSessions lists the names under which there is a Session.
func (v *View) UsersWithSessions() []string {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return slices.Collect(maps.Keys(v.sessionNames))
}

// HasEnded reports whether this server has recently seen a Session deleted.
func (v *View) HasEnded(name string) bool {
	_, ended := v.ended.GetIfPresent(name)
	return ended
}

// MarkEnded drops a Session that this server has deleted, without waiting for the watch.
func (v *View) MarkEnded(name string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.removeSession(name)
}

// MarkUsed restarts a cookie's idle time on this server at once, and queues the User so that the use is stored.
func (v *View) MarkUsed(name string, at time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if old := v.sessions[name]; old != nil && old.LastUsedAt.Before(at) {
		used := *old
		used.LastUsedAt = at
		used.UseUnsaved = true
		v.sessions[name] = &used
		v.sessionsChanged(used.User)
	}
}

func (v *View) putSession(stored *v1alpha1.Session) {
	s := session.From(stored.Name, &stored.Spec)
	old := v.sessions[stored.Name]
	if s == nil || stored.Spec.EndReason != "" || (old != nil && old.User != s.User) {
		v.removeSession(stored.Name)
		return
	}
	if old == nil && v.HasEnded(s.Name) {
		return // the event is older than this server's own deletion
	}
	if old == nil {
		v.sessionNames[s.User] = append(v.sessionNames[s.User], s.Name)
		v.sessionsChanged(s.User)
	} else if old.LastUsedAt.After(s.LastUsedAt) {
		s.LastUsedAt = old.LastUsedAt
		s.UseUnsaved = old.UseUnsaved
	}
	if old != nil && old.IsPending() && !s.IsPending() {
		v.sessionsChanged(s.User) // it now counts toward another cap
	}
	v.sessions[s.Name] = s
}

func (v *View) removeSession(name string) {
	v.ended.Set(name, struct{}{})
	s := v.sessions[name]
	if s == nil {
		return
	}
	delete(v.sessions, name)
	v.sessionNames[s.User] = slices.DeleteFunc(v.sessionNames[s.User], func(other string) bool { return other == name })
	if len(v.sessionNames[s.User]) == 0 {
		delete(v.sessionNames, s.User)
	}
}
