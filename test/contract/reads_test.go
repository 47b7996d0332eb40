package contract

import (
	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// addSource creates a Secret, labelled unless the purpose is empty, and returns a reference to its value.
func (s *scene) addSource(purpose secrets.Purpose, value string) *v1alpha1.SecretKeyRef {
	s.Helper()
	secret := &corev1.Secret{ObjectMeta: s.meta("source")}
	if purpose != "" {
		secret = purpose.New(s.home, "source")
	}
	secret.StringData = map[string]string{"value": value}
	s.create(secret)
	return &v1alpha1.SecretKeyRef{Name: "source", Key: "value"}
}

func (s *scene) wantSourceMissing(ref *v1alpha1.SecretKeyRef) {
	s.Helper()
	value, err := s.store.SourceValue(s.ctx, ref)
	s.wantError(err, store.ErrSourceMissing)
	want(s, "value", value, "")
}

func (s *scene) reviewedName(raw, audience string) string {
	s.Helper()
	name, err := s.store.ReviewToken(s.ctx, raw, audience)
	s.must(err)
	return name
}

var readPromises = []promise{
	{"Client reads an OAuthClient until it is deleted", func(s *scene) {
		stored := &v1alpha1.OAuthClient{ObjectMeta: s.meta("shop")}
		s.create(stored)
		read, err := s.store.Client(s.ctx, "shop")
		s.must(err)
		want(s, "UID", read.UID, string(stored.UID))
		s.removeBehindFinalizer(stored)
		read, err = s.store.Client(s.ctx, "shop")
		s.must(err)
		want(s, "found after the deletion", read != nil, false)
	}},
	{"Client falls back on the built-in one", func(s *scene) {
		read, err := s.store.Client(s.ctx, oauthclient.CLI)
		s.must(err)
		want(s, "ID", read.ID, oauthclient.CLI)
	}},
	{"Role reads an AuthRole until it is deleted", func(s *scene) {
		stored := &v1alpha1.AuthRole{ObjectMeta: s.meta("staff")}
		s.create(stored)
		read, err := s.store.Role(s.ctx, "staff")
		s.must(err)
		want(s, "role", read, stored)
		s.removeBehindFinalizer(stored)
		read, err = s.store.Role(s.ctx, "staff")
		s.must(err)
		want(s, "role after the deletion", read, nil)
	}},
	{"Roles has the home namespace's roles that are not deleted", func(s *scene) {
		s.create(untyped("AuthRole", s.home, "staff"))
		s.create(untyped("AuthRole", s.elsewhere, "foreign"))
		deleted := untyped("AuthRole", s.home, "deleted")
		s.create(deleted)
		s.removeBehindFinalizer(deleted)
		graph, err := s.store.Roles(s.ctx)
		s.must(err)
		want(s, "missing", graph.Missing([]string{"deleted", "foreign", "staff"}), []string{"deleted", "foreign"})
	}},
	{"Provider reads an IdentityProvider until it is deleted", func(s *scene) {
		stored := s.addProvider("company")
		read, err := s.store.Provider(s.ctx, "company")
		s.must(err)
		want(s, "provider", read, stored)
		s.removeBehindFinalizer(stored)
		read, err = s.store.Provider(s.ctx, "company")
		s.must(err)
		want(s, "provider after the deletion", read, nil)
	}},
	{"SourceValue drops one line end", func(s *scene) {
		value, err := s.store.SourceValue(s.ctx, s.addSource("", "text\n\r\n"))
		s.must(err)
		want(s, "value", value, "text\n")
	}},
	{"SourceValue reads a generated client secret", func(s *scene) {
		value, err := s.store.SourceValue(s.ctx, s.addSource(secrets.ClientSecret, "text"))
		s.must(err)
		want(s, "value", value, "text")
	}},
	{"SourceValue refuses Keyturn's other Secrets", func(s *scene) {
		s.wantSourceMissing(s.addSource(secrets.SigningKey, "text"))
	}},
	{"SourceValue refuses a blank value", func(s *scene) {
		s.wantSourceMissing(s.addSource("", " \n"))
	}},
	{"SourceValue refuses a Secret that does not exist", func(s *scene) {
		s.wantSourceMissing(&v1alpha1.SecretKeyRef{Name: "source", Key: "value"})
	}},
	{"ReviewToken names a ServiceAccount for its token's audience alone", func(s *scene) {
		issued := s.issueToken("robot", "shop")
		want(s, "for its audience", s.reviewedName(issued, "shop"), "system:serviceaccount:"+s.home+":robot")
		want(s, "for another", s.reviewedName(issued, "wiki"), "")
	}},
	{"ReviewToken names nobody for an unknown token", func(s *scene) {
		want(s, "name", s.reviewedName("unknown", "shop"), "")
	}},
	{"MayCreateUsers is true for an administrator", func(s *scene) {
		allowed, err := s.store.MayCreateUsers(s.ctx)
		s.must(err)
		want(s, "allowed", allowed, true)
	}},
}
