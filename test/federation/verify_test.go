package federation

import (
	"net/http"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func TestVerifyTakesADirectorysPasswordAsTokenDoes(t *testing.T) {
	const threshold = 3
	k, d := install(t, "--lockout-threshold=3"), harness.NewDirectory(t)
	people := map[string]string{}
	var staff []string
	for _, uid := range []string{"ada", "guessed", "careful", "leaver"} {
		people[uid] = d.AddPerson(t, uid)
		staff = append(staff, people[uid])
	}
	d.AddGroup(t, "staff", staff...)
	d.AddPerson(t, "outsider")
	localPassword := k.addUser("local", "")
	k.addProvider("corp", d.Spec(d.TLSURL), onlyStaff)

	verify := func(t *testing.T, name, password, otp string) harness.Response {
		return harness.PostJSON(t, k.CheckURL+"/verify", map[string]string{"username": name, "password": password, "otp": otp})
	}
	wantValid := func(t *testing.T, want bool, name, password, otp string) {
		t.Helper()
		var answer struct{ Valid bool }
		verify(t, name, password, otp).Want(t, http.StatusOK).JSON(t, &answer)
		if answer.Valid != want {
			t.Errorf("%s: valid is %t", name, answer.Valid)
		}
	}
	userOf := func(t *testing.T, uid string) string {
		t.Helper()
		for _, user := range k.usersFrom("corp") {
			if user.Spec.Username == uid {
				return user.Name
			}
		}
		t.Fatalf("%s has no User", uid)
		return ""
	}
	passwordOf := harness.DirectoryPassword

	t.Run("only the right password is valid, and starts no Session", func(t *testing.T) {
		wantValid(t, false, "ada", "a guess", "")
		wantValid(t, false, "nobody", "a guess", "")
		wantValid(t, true, "ada", passwordOf("ada"), "")
		if sessions := k.Sessions(t, userOf(t, "ada")); len(sessions) != 0 {
			t.Errorf("there are %d Sessions", len(sessions))
		}
	})
	t.Run("a login goes on", func(t *testing.T) {
		tokens := k.Login(t, "ada", passwordOf("ada"))
		wantValid(t, true, "ada", passwordOf("ada"), "")
		k.Refresh(t, tokens.RefreshToken).Want(t, http.StatusOK)
	})
	t.Run("allow holds", func(t *testing.T) {
		wantValid(t, false, "outsider", passwordOf("outsider"), "")
	})
	t.Run("the lockout holds", func(t *testing.T) {
		wantValid(t, true, "guessed", passwordOf("guessed"), "")
		for range threshold {
			wantValid(t, false, "guessed", "a guess", "")
		}
		wantValid(t, false, "guessed", passwordOf("guessed"), "")
		if got := d.Binds(people["guessed"]); got != 1+threshold {
			t.Errorf("the directory saw %d passwords", got)
		}
	})
	t.Run("a second factor is needed", func(t *testing.T) {
		token := harness.Bearer(k.Login(t, "careful", passwordOf("careful")).AccessToken)
		factor := k.Enrol(t, token, passwordOf("careful"))
		wantValid(t, false, "careful", passwordOf("careful"), "")
		wantValid(t, true, "careful", passwordOf("careful"), factor.RecoveryCodes[0])
	})
	t.Run("a disabled User is refused", func(t *testing.T) {
		wantValid(t, true, "leaver", passwordOf("leaver"), "")
		k.Kubectl(t, "patch", "user", userOf(t, "leaver"), "--type=merge", "-p", `{"spec":{"disabled":true}}`)
		wantValid(t, false, "leaver", passwordOf("leaver"), "")
	})
	t.Run("an outage is no refusal", func(t *testing.T) {
		d.Kill()
		verify(t, "ada", passwordOf("ada"), "").Want(t, http.StatusServiceUnavailable)
		wantValid(t, true, "local", localPassword, "")
	})
}
