package contract

import (
	"context"
	"crypto/tls"
	"log/slog"
	"sync"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/test/harness"
)

// loadView returns a view that has listed every kind, and may not have opened its watches yet.
func (s *scene) loadView(tlsSecrets ...string) *view.View {
	s.Helper()
	v := view.New(view.Config{Namespace: s.home, TLSSecrets: tlsSecrets, Now: time.Now, Log: slog.New(slog.DiscardHandler)})
	ctx, stop := context.WithCancel(s.ctx)
	var running sync.WaitGroup
	running.Go(func() { v.Run(ctx, s.server) })
	s.Cleanup(func() {
		stop()
		running.Wait()
	})
	harness.Eventually(s, func() error { return differs("loaded", v.Loaded(), true) })
	return v
}

// wantInView fails the test unless the answer is the wanted one once the view has caught up.
func wantInView[Value any](s *scene, what string, ask func() Value, wanted Value) {
	s.Helper()
	s.onceCaughtUp(func() error { return differs(what, ask(), wanted) })
}

func (s *scene) wantAccount(v *view.View, name string, wanted bool) {
	s.Helper()
	wantInView(s, "the view has "+name, func() bool { return v.Account(name) != nil }, wanted)
}

// wantHash takes "" for an account without credentials.
func (s *scene) wantHash(v *view.View, name, wanted string) {
	s.Helper()
	wantInView(s, "the hash of "+name, func() string {
		if account := v.Account(name); account != nil && account.Credentials != nil {
			return account.Credentials.Hash
		}
		return ""
	}, wanted)
}

var viewPromises = []promise{
	{"a view has what exists as soon as it is loaded", func(s *scene) {
		s.addCredentials(s.addUser("alice"))
		s.addSession("one", "alice")
		v := s.loadView()
		want(s, "hash", v.Account("alice").Credentials.Hash, "first")
		want(s, "Sessions", len(v.SessionsOf("alice")), 1)
	}},
	{"a view follows a User from creation to deletion", func(s *scene) {
		v := s.loadView()
		alice := s.addUser("alice")
		s.wantAccount(v, "alice", true)
		want(s, "can log in", v.Account("alice").CanLogIn(noon), true)
		s.patch(alice, `{"spec": {"disabled": true}}`)
		wantInView(s, "can log in", func() bool { return v.Account("alice").CanLogIn(noon) }, false)
		s.remove(alice)
		s.wantAccount(v, "alice", false)
	}},
	{"a view drops a User that only a finalizer keeps", func(s *scene) {
		alice := s.addUser("alice")
		v := s.loadView()
		s.removeBehindFinalizer(alice)
		s.wantAccount(v, "alice", false)
	}},
	{"a view ignores Users outside the home namespace", func(s *scene) {
		s.create(untyped("User", s.elsewhere, "listed"))
		v := s.loadView()
		s.create(untyped("User", s.elsewhere, "watched"))
		s.addUser("last")
		s.wantAccount(v, "last", true)
		s.wantAccount(v, "listed", false)
		s.wantAccount(v, "watched", false)
	}},
	{"a view follows AccessPolicies in any namespace", func(s *scene) {
		v := s.loadView()
		policy := untyped("AccessPolicy", s.elsewhere, "app")
		policy.Object["spec"] = map[string]any{"rules": []any{map[string]any{}}}
		s.create(policy)
		wantInView(s, "the view has the policy", func() bool { return v.Policy(s.elsewhere, "app") != nil }, true)
	}},
	{"a view has a Secret only while it is labelled", func(s *scene) {
		secret := s.addCredentials(s.addUser("alice"))
		v := s.loadView()
		s.patch(secret, `{"metadata": {"labels": null}}`)
		s.wantHash(v, "alice", "")
		s.patch(secret, `{"metadata": {"labels": {"`+v1alpha1.LabelSecret+`": "credentials"}}}`)
		s.wantHash(v, "alice", "first")
	}},
	{"a view gives a successor none of its predecessor's credentials", func(s *scene) {
		first := s.addUser("alice")
		s.addCredentials(first)
		v := s.loadView()
		second := s.replaceUser(first)
		wantInView(s, "the view has the successor", func() bool {
			account := v.Account("alice")
			return account != nil && account.User.UID == second.UID
		}, true)
		s.wantHash(v, "alice", "")
	}},
	{"a view follows a Session until it is marked ended", func(s *scene) {
		v := s.loadView()
		s.addSession("one", "alice")
		s.refresh("one")
		wantInView(s, "the view has the refresh", func() bool { return v.Session("one") != nil && v.Session("one").Refreshes == 1 }, true)
		s.must(s.store.MarkSessionEnded(s.ctx, "one", store.AnyVersion, "logout"))
		wantInView(s, "ended", func() bool { return v.Session("one") == nil && v.HasEnded("one") }, true)
	}},
	{"a view takes a report without replacing its Remote", func(s *scene) {
		s.addProvider("company")
		v := s.loadView()
		remote := v.Providers()[0].Remote
		s.must(s.store.WriteReport(s.ctx, remote, report))
		wantInView(s, "report", remote.Report, report)
		want(s, "the same Remote", v.Providers()[0].Remote == remote, true)
	}},
	{"a view takes a certificate from the named Secret alone", func(s *scene) {
		addCertificate := func(secret string) {
			certificate, err := stack.NewCertificate(secret + ".example.test")
			s.must(err)
			s.create(certificate.Secret(s.home, secret))
		}
		addCertificate("other")
		v := s.loadView("serving")
		_, err := v.Certificate("serving")(&tls.ClientHelloInfo{})
		want(s, "has a certificate at first", err == nil, false)
		addCertificate("serving")
		wantInView(s, "has its certificate", func() bool {
			served, err := v.Certificate("serving")(&tls.ClientHelloInfo{})
			return err == nil && served.Leaf.VerifyHostname("serving.example.test") == nil
		}, true)
	}},
}
