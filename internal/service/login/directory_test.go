package login_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

// directoryWorld is a providerWorld in which corp is a directory.
type directoryWorld struct{ *providerWorld }

func directoryCase(t *testing.T, name string, check func(directoryWorld), options ...func(*app.Settings)) {
	t.Helper()
	providerCase(t, name, func(w *providerWorld) {
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) {
			spec.OIDC = nil
			spec.LDAP = &v1alpha1.LDAPUpstream{URL: "ldaps://ldap.example.test", UserBase: "dc=test", GroupBase: "dc=test"}
		})
		check(directoryWorld{w})
	}, options...)
}

// try is a login by password, which must end in that error.
func (w directoryWorld) try(name, password string, want error) login.Proof {
	w.t.Helper()
	proof, err := w.Logins.Password(w.t.Context(), login.Attempt{LoginName: name, Password: password, Channel: login.ChannelPage})
	inprocess.Want(w.t, err, want)
	w.Sync()
	return proof
}

// caller logs dana in as countess. It goes by the stand-in's page, which costs no slow hash.
func (w directoryWorld) caller() (identity.Caller, *v1alpha1.User) {
	user := w.declare()
	return w.Browser(w.Cookies(w.comeBack(nil))).Caller, user
}

func (w directoryWorld) confirm(caller identity.Caller, password string) error {
	_, err := w.Logins.ConfirmDirectoryPassword(w.t.Context(), caller, login.Attempt{Password: password, Channel: login.ChannelAccount})
	return err
}

// wantCalls counts the directory's calls of one kind: Find, or LogIn, which carries a password.
func (w directoryWorld) wantCalls(kind string, want int) {
	w.t.Helper()
	calls := slices.DeleteFunc(w.corp.Calls(), func(call string) bool { return !strings.HasPrefix(call, kind+" ") })
	providerEqual(w.providerWorld, "calls of "+kind, len(calls), want)
}

func (w directoryWorld) wantReason(reason string) {
	w.t.Helper()
	providerEqual(w.providerWorld, "the audited reason", w.Audit.Last(audit.LoginFailed).Reason, reason)
}

func TestADirectorysPassword(t *testing.T) {
	t.Parallel()
	directoryCase(t, "logs in if it is right, by the name or the address", func(w directoryWorld) {
		first := w.try("dana", inprocess.Password, nil)
		second := w.try("Dana@example.test", inprocess.Password, nil)
		providerEqual(w.providerWorld, "the User", second.Account().User.UID, first.Account().User.UID)
		providerEqual(w.providerWorld, "the methods", first.Login().Methods, identity.DirectoryPassword)
	})
	directoryCase(t, "needs the User's second factor too", func(w directoryWorld) {
		secret, _ := w.Enrol(w.declare())
		_, err := w.Logins.Password(w.t.Context(), login.Attempt{LoginName: "dana", Password: inprocess.Password})
		step, isWaiting := errors.AsType[*login.SecondStep](err)
		providerEqual(w.providerWorld, "it waits", isWaiting, true)
		methods := w.finish(step.Continuation, w.Code(secret), nil).Login().Methods
		providerEqual(w.providerWorld, "the methods", methods, identity.DirectoryPassword|identity.OneTimeCode)
	})
	directoryCase(t, "is not sent while its User cannot be read", func(w directoryWorld) {
		w.declare()
		w.Link.Intercept(func(call memory.Call) error {
			if call.Name == "countess" {
				return providerOutage
			}
			return nil
		})
		w.try("dana", inprocess.Password, providerOutage)
		w.wantCalls("LogIn", 0)
	})
	for _, c := range []struct {
		name, password, code string
		change               func(directoryWorld)
		reason               string
		sent                 int
	}{
		{"if it is wrong", "a guess", "", func(directoryWorld) {}, "wrong_credentials", 1},
		{"if it is wrong for a User", "a guess", "", func(w directoryWorld) { w.declare() }, "wrong_credentials", 1},
		{"with a wrong code", inprocess.Password, "a guess", func(w directoryWorld) { w.Enrol(w.declare()) }, "wrong_credentials", 1},
		{"for an unknown name", inprocess.Password, "", func(w directoryWorld) { w.corp.Remove("1") }, "unknown_user", 0},
		{"for a name of two entries", inprocess.Password, "", func(w directoryWorld) {
			w.corp.Put(providerPerson("2"))
		}, "ambiguous_name", 0},
		{"for a locked User", inprocess.Password, "", func(w directoryWorld) { w.lock(w.declare()) }, "locked", 0},
		{"for a disabled User, on a replica that lags", inprocess.Password, "", func(w directoryWorld) {
			user := w.declare()
			w.Lag()
			w.Edit(user, func() { user.Spec.Disabled = true })
		}, "disabled", 0},
		{"for a User that is locked meanwhile", inprocess.Password, "", func(w directoryWorld) {
			user := w.declare()
			w.corp.BeforeNextAnswer(func() { w.lock(user) })
		}, "locked", 1},
	} {
		directoryCase(t, "is refused late and without a word "+c.name, func(w directoryWorld) {
			c.change(w)
			began := w.Clock.Now()
			_, err := w.Logins.Password(w.t.Context(), login.Attempt{LoginName: "dana", Password: c.password, Code: c.code})
			providerEqual(w.providerWorld, "the error", err, identity.ErrRefused)
			providerEqual(w.providerWorld, "the delay", w.Clock.Since(began), 50*time.Millisecond)
			w.wantReason(c.reason)
			w.wantCalls("LogIn", c.sent)
		})
	}
	directoryCase(t, "is refused outside allow", func(w directoryWorld) {
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.Allow.Groups = []string{"board"} })
		w.try("dana", inprocess.Password, identity.ErrRefused)
		w.wantReason("not_allowed")
	})
}

func TestADirectoryHearsNothing(t *testing.T) {
	t.Parallel()
	refused := identity.ErrRefused
	local := func(spec v1alpha1.UserSpec) func(directoryWorld) {
		return func(w directoryWorld) { w.AddUser("local", spec) }
	}
	for _, c := range []struct {
		name, typed, password string
		change                func(directoryWorld)
		want                  error
	}{
		{"of a local User's name", "DANA", inprocess.Password, local(v1alpha1.UserSpec{Username: "dana"}), nil},
		{"of a local User's address", "dana@example.test", "a guess", local(v1alpha1.UserSpec{Email: "dana@example.test"}), refused},
		{"of a disabled one's", "dana", inprocess.Password, local(v1alpha1.UserSpec{Username: "dana", Disabled: true}), refused},
		{"of one who has just registered, on a replica that lags", "dana", inprocess.Password, func(w directoryWorld) {
			w.Lag()
			user := w.AddUser(loginname.RegisteredObjectName("dana"), v1alpha1.UserSpec{Username: "dana"})
			w.Edit(user, func() { user.Labels = map[string]string{v1alpha1.LabelRegistered: "true"} })
		}, nil},
		{"while nobody can tell whether a name is local", "dana", inprocess.Password, func(w directoryWorld) {
			w.Link.Intercept(func(memory.Call) error { return providerOutage })
		}, providerOutage},
		{"of an empty password", "dana", "", func(directoryWorld) {}, refused},
		{"of a password that is too long", "dana", strings.Repeat("a", 100_000), func(directoryWorld) {}, refused},
		{"of a name that nobody can have", "da\x00na", inprocess.Password, func(directoryWorld) {}, refused},
	} {
		directoryCase(t, c.name, func(w directoryWorld) {
			c.change(w)
			w.try(c.typed, c.password, c.want)
			providerEqual(w.providerWorld, "calls", len(w.corp.Calls()), 0)
		})
	}
}

func TestADirectoryIsSparedGuesses(t *testing.T) {
	t.Parallel()
	refused := identity.ErrRefused
	directoryCase(t, "at an unknown name, until the lockout has passed", func(w directoryWorld) {
		for _, typed := range []string{"nobody", "Nobody", "NOBODY"} {
			w.try(typed, "a guess", refused)
		}
		w.wantCalls("Find", 2)
		w.wantReason("locked")
		w.try("dana", inprocess.Password, nil)
		w.Clock.Step(w.Settings.Lockout.Duration)
		w.try("nobody", "a guess", refused)
		w.wantCalls("Find", 4)
	})
	directoryCase(t, "at an entry that has no User, under all of its names", func(w directoryWorld) {
		w.try("dana", "a guess", refused)
		w.try("dana@example.test", "a guess", refused)
		w.try("dana", inprocess.Password, refused)
		w.wantCalls("LogIn", 2)
		w.wantReason("locked")
	})
	directoryCase(t, "but its outages count as none", func(w directoryWorld) {
		w.corp.Fail(providerOutage)
		w.try("dana", "a guess", providerOutage)
		w.corp.Fail(nil)
		w.corp.BeforeNextAnswer(func() { w.corp.Fail(providerOutage) })
		w.try("dana", "a guess", providerOutage)
		w.corp.Fail(nil)
		w.try("dana", inprocess.Password, nil)
	}, func(settings *app.Settings) { settings.Lockout.Threshold = 1 })
	directoryCase(t, "unless the lockout is off", func(w directoryWorld) {
		w.try("dana", "a guess", refused)
		w.try("dana", inprocess.Password, nil)
		w.try("dana", inprocess.Password, nil)
	}, func(settings *app.Settings) { settings.Lockout.Threshold = 0 })
	directoryCase(t, "at a User, on all replicas together", func(w directoryWorld) {
		w.declare()
		other := w.NewReplica()
		other.Lag()
		w.try("dana", "a guess", refused)
		w.Replica = other
		w.try("dana", "a guess", refused)
		w.try("dana", inprocess.Password, refused)
		w.wantCalls("LogIn", 2)
	})
	directoryCase(t, "by somebody who hangs up", func(w directoryWorld) {
		user := w.declare()
		ctx, hangUp := context.WithCancel(w.t.Context())
		defer hangUp()
		w.Link.Intercept(func(call memory.Call) error {
			if call.Name == "countess" {
				hangUp()
			}
			return nil
		})
		_, err := w.Logins.Password(ctx, login.Attempt{LoginName: "dana", Password: "a guess"})
		inprocess.Want(w.t, err, refused)
		providerEqual(w.providerWorld, "failures", w.Credentials(user).Failures, 1)
	})
	directoryCase(t, "that are under way at once", func(w directoryWorld) {
		caller, _ := w.caller()
		w.corp.BeforeNextAnswer(func() {
			w.corp.BeforeNextAnswer(func() { inprocess.WantOutage(w.t, w.confirm(caller, "a third")) })
			inprocess.Want(w.t, w.confirm(caller, "a second"), refused)
		})
		inprocess.Want(w.t, w.confirm(caller, "a guess"), refused)
		w.wantCalls("LogIn", 2)
	})
	directoryCase(t, "that are stored and under way together", func(w directoryWorld) {
		caller, _ := w.caller()
		inprocess.Want(w.t, w.confirm(caller, "a guess"), refused)
		w.corp.BeforeNextAnswer(func() { inprocess.WantOutage(w.t, w.confirm(caller, "a third")) })
		inprocess.Want(w.t, w.confirm(caller, "a second"), refused)
		w.wantCalls("LogIn", 2)
	})
	directoryCase(t, "that cannot be stored", func(w directoryWorld) {
		caller, _ := w.caller()
		w.beforeWrites(func() error { return providerOutage })
		for range 3 {
			inprocess.WantOutage(w.t, w.confirm(caller, "a guess"))
		}
		w.wantCalls("LogIn", 2)
	})
	directoryCase(t, "but a User's right passwords and its outages count as none", func(w directoryWorld) {
		caller, _ := w.caller()
		for _, fault := range []error{nil, nil, providerOutage, providerOutage, nil} {
			w.corp.Fail(fault)
			inprocess.Want(w.t, w.confirm(caller, inprocess.Password), fault)
		}
	})
}

func TestADirectoryConfirms(t *testing.T) {
	t.Parallel()
	type request struct {
		directoryWorld
		caller   identity.Caller
		user     *v1alpha1.User
		password string
	}
	refused := identity.ErrRefused
	for _, c := range []struct {
		name   string
		change func(*request)
		want   error
		sent   int
	}{
		{"the right password", func(*request) {}, nil, 1},
		{"no wrong one", func(r *request) { r.password = "a guess" }, refused, 1},
		{"none that is too long", func(r *request) { r.password = strings.Repeat("a", 100_000) }, refused, 0},
		{"none without the User's second factor", func(r *request) { r.Enrol(r.user) }, login.ErrCodeRequired, 1},
		{"none for a login by other means", func(r *request) { r.caller.Login.Through = nil }, refused, 0},
		{"none once it has been deleted", func(r *request) { r.Delete(r.corp.Object) }, refused, 0},
		{"none once it is a provider with a page", func(r *request) {
			r.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { *spec = providerSpec() })
		}, refused, 0},
		{"none for a new subject", func(r *request) { r.Edit(r.user, func() { r.user.Spec.Subject = "new" }) }, refused, 0},
		{"none for a deleted User", func(r *request) { r.Delete(r.user) }, refused, 0},
		{"none for a User with no entry there", func(r *request) {
			r.EditCredentials(r.user, func(record *credential.Record) { record.Upstreams = nil })
		}, refused, 0},
		{"none for a locked User", func(r *request) { r.lock(r.user) }, refused, 0},
		{"none for a disabled User, on a replica that lags", func(r *request) {
			r.Lag()
			r.Edit(r.user, func() { r.user.Spec.Disabled = true })
		}, refused, 0},
		{"none for a User whose logins are ended meanwhile", func(r *request) {
			r.corp.BeforeNextAnswer(func() { r.LogOutEverywhere(r.user) })
		}, login.ErrStaleToken, 1},
		{"none while the API server fails", func(r *request) {
			r.Link.Intercept(func(memory.Call) error { return providerOutage })
		}, providerOutage, 0},
	} {
		directoryCase(t, c.name, func(w directoryWorld) {
			r := &request{directoryWorld: w, password: inprocess.Password}
			r.caller, r.user = w.caller()
			c.change(r)
			inprocess.Want(w.t, w.confirm(r.caller, r.password), c.want)
			w.wantCalls("LogIn", c.sent)
		})
	}
}
