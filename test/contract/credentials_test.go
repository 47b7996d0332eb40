package contract

import (
	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

func countFailure(record *credential.Record) error {
	record.Failures++
	return nil
}

func (s *scene) credentials(user *v1alpha1.User) credential.Record {
	s.Helper()
	record, err := s.store.Credentials(s.ctx, user)
	s.must(err)
	return record
}

// wantNoCredentials asks each method that reads them.
func (s *scene) wantNoCredentials(user *v1alpha1.User) {
	s.Helper()
	_, err := s.store.Credentials(s.ctx, user)
	s.wantError(err, store.ErrNoCredentials)
	_, err = s.store.UpdateCredentials(s.ctx, user, countFailure)
	s.wantError(err, store.ErrNoCredentials)
	read, record, err := s.store.Account(s.ctx, user.Name)
	s.must(err)
	want(s, "the account's UID", read.UID, user.UID)
	want(s, "the account has a record", record != nil, false)
}

var credentialPromises = []promise{
	{"Account reads a User with its credentials", func(s *scene) {
		alice := s.addUser("alice")
		s.addCredentials(alice)
		user, record, err := s.store.Account(s.ctx, "alice")
		s.must(err)
		want(s, "UID", user.UID, alice.UID)
		want(s, "hash", record.Hash, "first")
	}},
	{"Account finds nothing once the User is deleted", func(s *scene) {
		alice := s.addUser("alice")
		s.addCredentials(alice)
		s.remove(alice)
		user, record, err := s.store.Account(s.ctx, "alice")
		if user != nil || record != nil || err != nil {
			s.Errorf("got a User: %t, a record: %t, the error %v", user != nil, record != nil, err)
		}
	}},
	{"a User without a Secret has no credentials", func(s *scene) {
		s.wantNoCredentials(s.addUser("alice"))
	}},
	{"a predecessor's Secret gives no credentials", func(s *scene) {
		first := s.addUser("alice")
		s.addCredentials(first)
		s.wantNoCredentials(s.replaceUser(first))
	}},
	{"a Secret without an owner gives no credentials", func(s *scene) {
		alice := s.addUser("alice")
		s.patch(s.addCredentials(alice), `{"metadata": {"ownerReferences": null}}`)
		s.wantNoCredentials(alice)
	}},
	{"a damaged Secret gives no credentials", func(s *scene) {
		alice := s.addUser("alice")
		s.patch(s.addCredentials(alice), `{"stringData": {"state": "not JSON"}}`)
		s.wantNoCredentials(alice)
	}},
	{"CreateCredentials replaces a predecessor's Secret", func(s *scene) {
		first := s.addUser("alice")
		s.addCredentials(first)
		second := s.replaceUser(first)
		s.must(s.store.CreateCredentials(s.ctx, second, recordWithHash("second")))
		want(s, "hash", s.credentials(second).Hash, "second")
	}},
	{"CreateCredentials succeeds if a predecessor's Secret is collected before the write", func(s *scene) {
		first := s.addUser("alice")
		left := s.addCredentials(first)
		second := s.replaceUser(first)
		s.must(s.storeWithRival(func() { s.remove(left) }).CreateCredentials(s.ctx, second, recordWithHash("second")))
		want(s, "hash", s.credentials(second).Hash, "second")
	}},
	{"CreateCredentials leaves a foreign Secret alone", func(s *scene) {
		s.create(&corev1.Secret{ObjectMeta: s.meta(secrets.Credentials.Name("alice"))})
		err := s.storeThatMustNotUpdate().CreateCredentials(s.ctx, s.addUser("alice"), recordWithHash("first"))
		want(s, "refused", err != nil, true)
	}},
	{"UpdateCredentials keeps what a racing writer has written", func(s *scene) {
		alice := s.addUser("alice")
		secret := s.addCredentials(alice)
		raced := s.storeWithRival(func() { s.patch(secret, `{"stringData": {"password-hash": "second"}}`) })
		returned, err := raced.UpdateCredentials(s.ctx, alice, countFailure)
		s.must(err)
		for _, record := range []credential.Record{returned, s.credentials(alice)} {
			want(s, "hash", record.Hash, "second")
			want(s, "failures", record.Failures, 1)
		}
	}},
	{"UpdateCredentials loses no parallel increment", func(s *scene) {
		alice := s.addUser("alice")
		s.addCredentials(alice)
		s.inParallel(func() error {
			_, err := s.store.UpdateCredentials(s.ctx, alice, countFailure)
			return err
		})
		want(s, "failures", s.credentials(alice).Failures, writers)
	}},
	{"UpdateCredentials spares a successor's Secret that appears before the write", func(s *scene) {
		first := s.addUser("alice")
		s.addCredentials(first)
		var second *v1alpha1.User
		raced := s.storeWithRival(func() {
			second = s.replaceUser(first)
			s.addCredentials(second)
		})
		_, err := raced.UpdateCredentials(s.ctx, first, countFailure)
		s.wantError(err, store.ErrNoCredentials)
		want(s, "the successor's failures", s.credentials(second).Failures, 0)
	}},
	{"UpdateCredentials writes nothing if nothing changes", func(s *scene) {
		alice := s.addUser("alice")
		s.addCredentials(alice)
		record, err := s.storeThatMustNotUpdate().UpdateCredentials(s.ctx, alice, func(*credential.Record) error { return nil })
		s.must(err)
		want(s, "hash", record.Hash, "first")
	}},
	{"UpdateCredentials writes nothing if the change fails", func(s *scene) {
		alice := s.addUser("alice")
		s.addCredentials(alice)
		_, err := s.storeThatMustNotUpdate().UpdateCredentials(s.ctx, alice, func(record *credential.Record) error {
			record.Failures++
			return errRefused
		})
		s.wantError(err, errRefused)
	}},
}
