package passkey

import (
	"encoding/json"
	"errors"
	"testing"
	"time"

	"github.com/go-webauthn/webauthn/protocol"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/test/authenticator"
)

const origin = "https://auth.example.test"

var alice = Person{Handle: []byte("the handle of alice"), Name: "alice", DisplayName: "Alice"}

func must[Value any](value Value, err error) Value {
	if err != nil {
		panic(err)
	}
	return value
}

func relyingPartyAt(issuer string) *RelyingParty {
	return NewRelyingParty(must(site.New(issuer, site.Cookie{})), "Keyturn")
}

// fixture is a User with one passkey, and a clock that moves on with each challenge.
type fixture struct {
	t        testing.TB
	rp       *RelyingParty
	ceremony Ceremony
	record   credential.Record
	key      *authenticator.Passkey
}

func newFixture(t testing.TB) *fixture {
	f := &fixture{t: t, rp: relyingPartyAt(origin + "/path"), key: authenticator.New(t, origin)}
	f.ceremony = Ceremony{
		Secret:  must(token.DecodeServerSecret(token.NewServerSecret())),
		Purpose: "test",
		Now:     time.Unix(1_800_000_000, 0),
	}
	if err := f.add(f.create(f.key)); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fixture) create(key *authenticator.Passkey) string {
	f.ceremony.Now = f.ceremony.Now.Add(time.Second)
	return key.Create(f.t, string(must(json.Marshal(must(f.rp.Creation(f.ceremony, alice, f.record.Passkeys))))))
}

func (f *fixture) add(answer string) error {
	registration, err := f.rp.ReadRegistration(f.ceremony, alice, answer)
	if err == nil {
		_, err = registration.AddTo(&f.record, "a name", "", f.ceremony.Now)
	}
	return err
}

func (f *fixture) get(key *authenticator.Passkey) string {
	f.ceremony.Now = f.ceremony.Now.Add(time.Second)
	return key.Get(f.t, string(must(json.Marshal(f.rp.Request(f.ceremony, nil)))))
}

func (f *fixture) use(answer string) error {
	assertion, err := f.rp.ReadAssertion(f.ceremony, answer)
	if err != nil {
		return err
	}
	return assertion.Use(f.record.Passkeys, f.ceremony.Now)
}

func (f *fixture) want(what string, got, want error) {
	f.t.Helper()
	if !errors.Is(got, want) {
		f.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestOnlyAnIssuerThatBrowsersAllowIsARelyingParty(t *testing.T) {
	for issuer, want := range map[string]bool{
		"https://auth.example.test": true, "https://Auth.Example.test:8443/auth": true,
		"http://localhost:8080": true, "http://auth.localhost": true,
		"http://auth.example.test": false, "http://notlocalhost": false, "http://127.0.0.1:8080": false,
		"https://10.0.0.1": false, "https://[::1]": false, "https://keyturn": false,
	} {
		if got := relyingPartyAt(issuer) != nil; got != want {
			t.Errorf("%s: got %t", issuer, got)
		}
	}
}

func TestABrowserMayLeaveOutTheDefaultPortThatTheIssuerHas(t *testing.T) {
	f := newFixture(t)
	f.rp = relyingPartyAt("https://AUTH.example.test:443")
	f.want("a login", f.use(f.get(f.key)), nil)
}

var wrongAnswers = map[string]func(*authenticator.Passkey){
	"a sibling's origin":     func(p *authenticator.Passkey) { p.Origin = "https://shop.example.test" },
	"another port":           func(p *authenticator.Passkey) { p.Origin = origin + ":8443" },
	"plain http":             func(p *authenticator.Passkey) { p.Origin = "http://auth.example.test" },
	"the parent domain":      func(p *authenticator.Passkey) { p.RelyingParty = "example.test" },
	"no user verification":   authenticator.Unverified,
	"no user presence":       func(p *authenticator.Passkey) { p.Flags &^= protocol.FlagUserPresent },
	"a backup that can't be": func(p *authenticator.Passkey) { p.Flags |= protocol.FlagBackupState },
}

func TestAWrongAnswerNeitherLogsInNorIsAdded(t *testing.T) {
	f := newFixture(t)
	for what, change := range wrongAnswers {
		f.want("a login with "+what, f.use(f.get(f.key.With(change))), ErrInvalid)
		f.want("a new passkey with "+what, f.add(f.create(authenticator.New(t, origin).With(change))), ErrInvalid)
	}
	stranger := authenticator.New(t, origin)
	f.want("another key", f.use(f.get(f.key.With(func(p *authenticator.Passkey) { p.Key = stranger.Key }))), ErrInvalid)
	f.want("another handle", f.use(f.get(f.key.With(func(p *authenticator.Passkey) { p.Handle = []byte("bob") }))), ErrInvalid)
	f.want("another passkey", f.use(f.get(stranger)), ErrUnknown)
	f.want("a creation as a login", f.use(f.create(stranger)), ErrInvalid)
	f.want("a login as a creation", f.add(f.get(f.key)), ErrInvalid)
	f.want("the same passkey again", f.add(f.create(f.key)), credential.ErrPasskeyExists)
	f.want("the right one", f.use(f.get(f.key)), nil)
}

func TestAChallengeWorksOnceInTimeAndForItsPurpose(t *testing.T) {
	f := newFixture(t)
	overtaken, first := f.get(f.key), f.get(f.key)
	f.want("a login", f.use(first), nil)
	f.want("one that began before it", f.use(overtaken), nil)
	for range 40 {
		f.want("a replay", f.use(first), ErrSpentChallenge)
		f.want("a further login", f.use(f.get(f.key)), nil)
	}
	if len(f.record.Passkeys.SpentChallenges) > 16 {
		t.Errorf("%d challenges are stored", len(f.record.Passkeys.SpentChallenges))
	}

	later := Ceremony{f.ceremony.Secret, "test", f.ceremony.Now.Add(time.Millisecond)}
	options := string(must(json.Marshal(must(f.rp.Creation(later, alice, nil)))))
	f.want("a new passkey", f.add(authenticator.New(t, origin).Create(t, options)), nil)
	f.want("another by the same challenge", f.add(authenticator.New(t, origin).Create(t, options)), ErrSpentChallenge)

	answer, issued := f.get(f.key), f.ceremony
	f.ceremony.Purpose = "another"
	f.want("another purpose", f.use(answer), ErrStaleChallenge)
	f.ceremony = Ceremony{must(token.DecodeServerSecret(token.NewServerSecret())), issued.Purpose, issued.Now}
	f.want("another install", f.use(answer), ErrStaleChallenge)
	f.ceremony = Ceremony{issued.Secret, issued.Purpose, issued.Now.Add(ChallengeLifetime)}
	f.want("too late", f.use(answer), ErrStaleChallenge)
	f.ceremony.Now = f.ceremony.Now.Add(-time.Second)
	f.want("just in time", f.use(answer), nil)
}

func TestACounterMustRiseOnceItHasLeftZero(t *testing.T) {
	f := newFixture(t)
	for _, step := range []struct {
		count uint32
		want  error
	}{{0, nil}, {0, nil}, {5, nil}, {5, ErrCounter}, {4, ErrCounter}, {0, ErrCounter}, {6, nil}} {
		f.key.Count = step.count
		answer := f.get(f.key)
		f.want("a login", f.use(answer), step.want)
		if step.want == nil {
			f.want("a replay, which shows no copy", f.use(answer), ErrSpentChallenge)
		}
	}
}

func TestTheBackupFlagsMayChangeAndAreStored(t *testing.T) {
	const eligible, backedUp = protocol.FlagBackupEligible, protocol.FlagBackupState
	for name, test := range map[string]struct {
		before, after           protocol.AuthenticatorFlags
		countBefore, countAfter uint32
		want                    error
	}{
		"it becomes eligible":                {after: eligible},
		"it begins to sync":                  {after: eligible | backedUp},
		"its backup is deleted":              {before: eligible | backedUp, after: eligible},
		"it ceases to sync":                  {before: eligible | backedUp},
		"it syncs and goes on counting":      {after: eligible | backedUp, countBefore: 5, countAfter: 6},
		"it is backed up but not eligible":   {before: eligible, after: backedUp, want: ErrInvalid},
		"it syncs and its counter goes back": {after: eligible | backedUp, countBefore: 5, want: ErrCounter},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			answer := func(flags protocol.AuthenticatorFlags, count uint32) string {
				return f.get(f.key.With(func(p *authenticator.Passkey) { p.Flags, p.Count = p.Flags|flags, count }))
			}
			wantStored := func(when string, flags protocol.AuthenticatorFlags) {
				key := f.record.Passkeys.Keys[0]
				if key.BackupEligible != flags.HasBackupEligible() || key.BackedUp != flags.HasBackupState() {
					t.Errorf("%s: eligible is %t, and backed up is %t", when, key.BackupEligible, key.BackedUp)
				}
			}
			f.want("the login before", f.use(answer(test.before, test.countBefore)), nil)

			assertion := must(f.rp.ReadAssertion(f.ceremony, answer(test.after, test.countAfter)))
			f.want("the check", assertion.Check(f.record.Passkeys), test.want)
			wantStored("after the check", test.before)

			f.want("the login", assertion.Use(f.record.Passkeys, f.ceremony.Now), test.want)
			if test.want == nil {
				wantStored("after the login", test.after)
			} else {
				wantStored("after the refusal", test.before)
			}
		})
	}
}

// fuzzFixture has a fixed secret, since the seeds are made in one process and tried in others.
func fuzzFixture(t testing.TB) *fixture {
	f := newFixture(t)
	data := token.NewServerSecret()
	data["secret"] = make([]byte, 32)
	f.ceremony.Secret = must(token.DecodeServerSecret(data))
	return f
}

func FuzzNoAssertionPassesWithoutTheKey(f *testing.F) {
	user := fuzzFixture(f)
	user.record.Passkeys.Keys[0].CredentialID = []byte("an ID")
	f.Add(user.get(authenticator.New(f, origin).With(func(p *authenticator.Passkey) { p.ID, p.Handle = []byte("an ID"), alice.Handle })))
	f.Fuzz(func(t *testing.T, answer string) {
		if user.use(answer) == nil {
			t.Fatal("it passed")
		}
	})
}

func FuzzARegistrationIsRefusedOrCanBeStored(f *testing.F) {
	user := fuzzFixture(f)
	var seed protocol.CredentialCreationResponse
	if err := json.Unmarshal([]byte(user.create(authenticator.New(f, origin))), &seed); err != nil {
		f.Fatal(err)
	}
	f.Add([]byte(seed.AttestationResponse.AttestationObject))
	f.Fuzz(func(t *testing.T, attestation []byte) {
		answer := seed
		answer.AttestationResponse.AttestationObject = attestation
		registration, err := user.rp.ReadRegistration(user.ceremony, alice, string(must(json.Marshal(answer))))
		if err != nil {
			return
		}
		var record credential.Record
		must(registration.AddTo(&record, "a name", "", user.ceremony.Now))
		data := must(record.Encode())
		if stored := must(credential.Decode(data)); len(stored.Passkeys.List()) != 1 || len(data["state"]) > 4<<10 {
			t.Fatalf("stored %s", data["state"])
		}
	})
}
