package federation_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestWhoIsAdmitted(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name    string
		change  func(*connector.Answer)
		refusal string
	}{
		{"a member of an allowed group", func(a *connector.Answer) { a.Person.Groups = []string{"staff"} }, ""},
		{"nobody outside allow", func(a *connector.Answer) { a.Person.Groups = []string{"platform"} }, "not_allowed"},
		{"nobody whose groups are cut short", func(a *connector.Answer) { a.Person.GroupsIncomplete = true }, "groups_incomplete"},
		{"tokens of the largest size", func(a *connector.Answer) { a.Tokens = make([]byte, 24<<10) }, ""},
		{"no larger tokens", func(a *connector.Answer) { a.Tokens = make([]byte, 24<<10+1) }, "answer_too_large"},
		{"an ID of the largest size", func(a *connector.Answer) { a.Person.Subject = strings.Repeat("1", 255) }, ""},
		{"no longer ID", func(a *connector.Answer) { a.Person.Subject = strings.Repeat("1", 256) }, "invalid_subject"},
	} {
		promise(t, c.name, func(w *world) {
			c.change(&w.dana)
			_, _, err := w.admit(w.dana)
			w.wantRefusal(err, c.refusal)
			equal(w, "a User was created", w.View.UsersFrom("corp") == 1, c.refusal == "")
		})
	}
	promise(t, "nobody outside allow, although a manifest declares the account", func(w *world) {
		w.declare("countess", "1", "corp")
		w.dana.Person.Groups = nil
		_, _, err := w.admit(w.dana)
		w.wantRefusal(err, "not_allowed")
	})
	promise(t, "nobody outside allow, although the address would link", func(w *world) {
		w.offerLink()
		w.dana.Person.Groups = nil
		_, _, err := w.admit(w.dana)
		w.wantRefusal(err, "not_allowed")
	})
	promise(t, "nobody without the server secret", func(w *world) {
		w.deleteServerSecret()
		_, _, err := w.admit(w.dana)
		inprocess.Want(w.t, err, token.ErrNoServerSecret)
	})
	promise(t, "one account 120 times in a minute, whatever others do", func(w *world) {
		for range 120 {
			_, _, err := w.admit(w.dana)
			w.Must(err)
		}
		_, _, err := w.admit(w.dana)
		inprocess.WantOutage(w.t, err)
		w.through(w.corp, person("2", "erin"))
		w.Clock.Step(time.Second)
		w.logIn()
	})
}

func TestWhatIsKeptOfAnAnswer(t *testing.T) {
	t.Parallel()
	promise(t, "the account, its mapped groups, and the spec that it passed", func(w *world) {
		w.dana.Tokens = nil
		w.dana.Person.PasswordStamp = "a stamp"
		w.dana.Person.AuthenticatedAt = inprocess.Start.Add(-time.Hour)
		_, got, err := w.admit(w.dana)
		w.Must(err)
		want := &login.Vouch{
			Provider:    "corp",
			ProviderUID: string(w.corp.Object.UID),
			AttestedAt:  inprocess.Start.Add(-time.Hour),
			Entry: credential.Upstream{
				Issuer:            "https://corp.example.test",
				Subject:           "1",
				Tie:               credential.TieCreated,
				Groups:            []string{"platform"},
				PasswordStamp:     "a stamp",
				CheckedAt:         inprocess.Start,
				CheckedGeneration: w.corp.Object.Generation,
				CheckedAllow:      w.provider().AllowDigest,
				Renewable:         true,
			},
		}
		if !reflect.DeepEqual(got, want) {
			w.t.Errorf("got %+v, want %+v", got, want)
		}
	})
	promise(t, "its tokens, encrypted", func(w *world) {
		stored := w.Credentials(w.logIn().Account().User).Upstreams["corp"].Tokens
		equal(w, "sealed", token.IsSealed(stored), true)
		equal(w, "in the clear", strings.Contains(stored, "first token"), false)
	})
}
