package federation_test

import (
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestWhichEntryANameFinds(t *testing.T) {
	t.Parallel()
	dana, twin := person("1", "dana"), person("2", "dana")
	type directories struct {
		*world
		home, away *inprocess.Provider
	}
	const outage = "an outage"
	for _, c := range []struct {
		name   string
		change func(directories)
		// refusal is empty if the name finds dana at home.
		refusal string
	}{
		{"the only one", func(directories) {}, ""},
		{"none if there is none", func(d directories) { d.home.Remove("1") }, "unknown_user"},
		{"none of two in one directory", func(d directories) { d.home.Put(twin) }, "ambiguous_name"},
		{"none of two in two directories", func(d directories) { d.away.Put(twin) }, "ambiguous_name"},
		{"none of two, although a User is tied to one", func(d directories) {
			d.through(d.home, dana)
			d.away.Put(twin)
		}, "ambiguous_name"},
		{"one, whatever a provider with a page knows", func(d directories) { d.corp.Put(twin) }, ""},
		{"none while its directory is down", func(d directories) { d.home.Fail(errDown) }, outage},
		{"none while another directory is down", func(d directories) { d.away.Fail(errDown) }, outage},
		{"the one that its User is tied to, while another directory is down", func(d directories) {
			d.through(d.home, dana)
			d.away.Fail(errDown)
		}, ""},
		{"none if its User is tied to the directory that is down", func(d directories) {
			d.through(d.away, dana)
			d.away.Fail(errDown)
		}, outage},
		{"none if its User is tied to another entry, while a directory is down", func(d directories) {
			d.through(d.home, twin)
			d.home.Remove("2")
			d.away.Fail(errDown)
		}, outage},
	} {
		promise(t, c.name, func(w *world) {
			d := directories{world: w, home: w.AddProvider("home", directorySpec()), away: w.AddProvider("other", directorySpec())}
			d.home.Put(dana)
			c.change(d)
			entry, err := w.Federation.FindEntry(w.t.Context(), "dana", "Dana")
			if c.refusal == outage {
				inprocess.WantOutage(w.t, err)
				return
			}
			w.wantRefusal(err, c.refusal)
			equal(w, "it found dana", entry == login.Entry{Provider: w.View.Provider("home"), Subject: "1"}, c.refusal == "")
		})
	}
}

func TestADirectory(t *testing.T) {
	t.Parallel()
	promise(t, "is a valid provider of that kind", func(w *world) {
		equal(w, "with a page alone", w.Federation.HasDirectory(), false)
		stored := w.AddProvider("home", directorySpec()).Object
		equal(w, "with a directory", w.Federation.HasDirectory(), true)
		w.Edit(stored, func() { stored.Spec.Allow = nil })
		equal(w, "with an invalid one", w.Federation.HasDirectory(), false)
	})
	promise(t, "says which names are its own, unless it is down", func(w *world) {
		home := w.AddProvider("home", directorySpec())
		home.Put(w.dana)
		for name, want := range map[string]bool{"dana": true, "erin": false} {
			got, err := w.Federation.IsDirectoryName(w.t.Context(), name)
			w.Must(err)
			equal(w, name, got, want)
		}
		home.Fail(errDown)
		_, err := w.Federation.IsDirectoryName(w.t.Context(), "erin")
		inprocess.WantOutage(w.t, err)
	})
	for _, c := range []struct {
		name, typed, sent string
		fault, want       error
	}{
		{"takes the right password", inprocess.Password, inprocess.Password, nil, nil},
		{"refuses a wrong one", "a guess", "a guess", nil, identity.ErrRefused},
		{"gets a password from Latin-1 as UTF-8", "caf\xe9", "café", nil, identity.ErrRefused},
		{"refuses none while it is down", "a guess", "a guess", errDown, errDown},
	} {
		promise(t, c.name, func(w *world) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { *spec = directorySpec() })
			w.corp.Put(w.dana)
			w.corp.Fail(c.fault)
			seen := w.addSpy()
			_, err := w.Federation.Bind(w.t.Context(), login.Entry{Provider: w.provider(), Subject: "1"}, c.typed)
			inprocess.Want(w.t, err, c.want)
			equal(w, "the password", seen.password, c.sent)
			equal(w, "the call has a deadline", seen.hasDeadline, true)
		})
	}
}
