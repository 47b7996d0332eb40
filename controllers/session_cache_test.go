package controllers

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/internal/rules/session"
)

// storedSession is a browser's Session, or an app's if app is not nil. Its version changes with its content.
func storedSession(name, user string, app *v1alpha1.SessionApp) *v1alpha1.Session {
	spec := v1alpha1.SessionSpec{Format: v1alpha1.SessionFormat, Type: v1alpha1.SessionToken, User: user, Subject: user, SecretHash: strings.Repeat("0", 64)}
	if app != nil {
		spec.Format, spec.App = v1alpha1.SessionFormat2, app
	}
	version := fmt.Sprint(user, app)
	return &v1alpha1.Session{ObjectMeta: metav1.ObjectMeta{Name: name, ResourceVersion: version}, Spec: spec}
}

func wantNames(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if slices.Sort(got); !slices.Equal(slices.Compact(got), want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func TestANewLeaderLooksAtEveryUserAndThenAtThoseWhoseSessionsChange(t *testing.T) {
	sessions := newSessionCache("home")
	sessions.put(storedSession("a", "alice", nil))
	sessions.put(storedSession("b", "bob", nil))
	sessions.put(storedSession("c", "carol", &v1alpha1.SessionApp{Client: "wiki"}))
	sessions.remove(watch.Key{Name: "c"})
	var changed []string
	users := sessions.subscribe(func(user string) { changed = append(changed, user) }, func(notice logoutNotice) { t.Errorf("got %v", notice) })
	wantNames(t, "at the start", users, "alice", "bob")

	sessions.put(storedSession("b", "bob", nil))
	wantNames(t, "after a new listing", changed)

	sessions.put(storedSession("a", "dave", nil))
	wantNames(t, "after an edit of spec.user", changed, "alice", "dave")

	changed = nil
	sessions.remove(watch.Key{Name: "b"})
	sessions.remove(watch.Key{Name: "unknown"})
	wantNames(t, "after a deletion", changed, "bob")
	if len(sessions.byUser) != 1 || len(sessions.sessionsOf("dave")) != 1 || !slices.Equal(sessions.keys(), []watch.Key{{Namespace: "home", Name: "a"}}) {
		t.Errorf("left %v", sessions.byUser)
	}
}

func TestAnAppIsToldOnceOfEachSessionThatGaveItTokens(t *testing.T) {
	sessions, wiki := newSessionCache("home"), &v1alpha1.SessionApp{Client: "wiki"}
	var told []string
	sessions.subscribe(func(string) {}, func(notice logoutNotice) { told = append(told, notice.App+" "+notice.Session) })
	pending, later := &v1alpha1.SessionApp{Client: "wiki", Pending: &v1alpha1.PendingCode{}}, storedSession("later", "carol", wiki)
	later.Spec.Format = 99
	for _, stored := range []*v1alpha1.Session{
		storedSession("browser", "alice", nil), storedSession("code", "alice", pending),
		storedSession("redeemed", "bob", pending), storedSession("redeemed", "bob", wiki), later,
	} {
		sessions.put(stored)
	}
	wantNames(t, "the app's users", sessions.usersWith(func(s *session.Session) bool { return isOfClient(s, "wiki") }), "alice", "bob")
	for _, key := range slices.Repeat(sessions.keys(), 2) {
		sessions.remove(key)
	}
	if slices.Sort(told); !slices.Equal(told, []string{"wiki later", "wiki redeemed"}) {
		t.Errorf("got %q", told)
	}
}

func TestOnlyABrowsersLogoutIsToldToItsOfflineApps(t *testing.T) {
	for reason, want := range map[session.Reason][]string{session.ReasonLogout: {"offline"}, "": nil} {
		sessions := newSessionCache("home")
		var told []string
		sessions.subscribe(func(string) {}, func(notice logoutNotice) { told = append(told, notice.Session) })
		offlineFrom := func(name, browser string) *v1alpha1.Session {
			return storedSession(name, "alice", &v1alpha1.SessionApp{Browser: browser, Scopes: []string{"offline_access"}})
		}
		browser, ended, code := storedSession("browser", "alice", nil), offlineFrom("ended", "browser"), offlineFrom("code", "browser")
		browser.Spec.EndReason = string(reason)
		ended.Spec.EndReason = string(session.ReasonLogout) // it is told when it is deleted
		code.Spec.App.Pending = &v1alpha1.PendingCode{}
		hanging := storedSession("hanging", "alice", &v1alpha1.SessionApp{Browser: "browser"})
		for _, stored := range []*v1alpha1.Session{browser, ended, code, hanging, offlineFrom("offline", "browser"), offlineFrom("elsewhere", "phone")} {
			sessions.put(stored)
		}
		sessions.remove(watch.Key{Name: "browser"})
		wantNames(t, "with the reason "+string(reason), told, want...)
	}
}
