package openid_test

import (
	"fmt"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/devicecode"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
)

// deviceLifetime is how long a code works that was made on the full minute.
const deviceLifetime = devicecode.Lifetime + time.Minute

func (w *world) startDeviceOf(app, audience string) openid.DeviceCodes {
	w.t.Helper()
	ask := w.AsApp(app)
	ask.Audience = audience
	ask.Scopes = identity.ParseScopes(offline)
	codes, err := w.OpenID.StartDeviceFlow(ask)
	w.Must(err)
	return codes
}

func (w *world) startDevice(audience string) openid.DeviceCodes {
	w.t.Helper()
	return w.startDeviceOf("wiki", audience)
}

func (w *world) approvedDevice() openid.DeviceCodes {
	w.t.Helper()
	codes := w.startDevice("")
	w.wantStep(codes.User, allow, openid.DeviceApproved)
	return codes
}

func (w *world) sessionOf(codes openid.DeviceCodes) string {
	secret := w.View.ServerSecret()
	request, _ := devicecode.OpenDeviceCode(secret, codes.Device, "wiki", string(w.wiki.UID))
	return request.SessionName(secret)
}

// noteAnswers makes alice's credentials say that she has answered those codes a second ago, and that they expire now.
func (w *world) noteAnswers(names ...string) {
	now := w.Clock.Now()
	w.EditCredentials(w.alice, func(record *credential.Record) {
		record.DeviceCodes = map[string]credential.UsedDeviceCode{}
		for _, name := range names {
			record.DeviceCodes[name] = credential.UsedDeviceCode{ApprovedAt: now.Add(-time.Second), ExpiresAt: now}
		}
	})
}

func (w *world) wantPolled(codes openid.DeviceCodes, want error) tokens.Issued {
	w.t.Helper()
	issued, err := w.OpenID.RedeemDeviceCode(w.t.Context(), codes.Device, w.AsApp("wiki"))
	w.wantTokens(issued, err, want)
	return issued
}

func TestWhoMayStartTheDeviceFlow(t *testing.T) {
	type testCase struct {
		given              steps
		audience, resource string
		want               error
	}
	each(t, map[string]testCase{
		"an app with deviceFlow, which stores nothing": {given: steps{(*world).failAll}},
		"no other app":                  {given: steps{(*world).endDeviceFlow}, want: openid.ErrNoDeviceFlow},
		"for a listed audience":         {resource: "billing"},
		"for no unlisted audience":      {audience: "kubernetes", want: identity.ErrAudience},
		"for no unlisted resource":      {resource: "kubernetes", want: identity.ErrAudience},
		"not without the server secret": {given: steps{(*world).loseServerSecret}, want: token.ErrNoServerSecret},
	}, func(w *world, c testCase) {
		w.apply(c.given)
		ask := w.AsApp("wiki")
		ask.Audience = c.audience
		ask.Resource = c.resource
		codes, err := w.OpenID.StartDeviceFlow(ask)
		inprocess.Want(w.t, err, c.want)
		equal(w.t, "there are codes", codes != openid.DeviceCodes{}, c.want == nil)
	})
}

func TestAnApprovedDeviceIsJudgedWhenItPolls(t *testing.T) {
	type testCase struct {
		meanwhile func(*world)
		want      error
	}
	each(t, map[string]testCase{
		"it gets tokens until its code expires":   {func(w *world) { w.Clock.Step(deviceLifetime - time.Millisecond) }, nil},
		"it hears that its code has expired":      {func(w *world) { w.Clock.Step(deviceLifetime) }, openid.ErrCodeExpired},
		"its app must still have the flow":        {(*world).endDeviceFlow, openid.ErrNoDeviceFlow},
		"a later app of the same name is another": {(*world).replaceWiki, identity.ErrRefused},
		"a withdrawn answer refuses it":           {(*world).withdrawConsent, identity.ErrRefused},
		"it needs the server secret":              {(*world).loseServerSecret, token.ErrNoServerSecret},
		"an earlier answer to its code refuses it": {
			func(w *world) { w.noteAnswers(w.appSessions("alice")[0].Name) }, identity.ErrRefused,
		},
		"a User without credentials refuses it": {
			func(w *world) {
				w.Delete(secrets.Credentials.New(inprocess.Namespace, secrets.Credentials.Name("alice")))
			}, identity.ErrRefused,
		},
	}, func(w *world, c testCase) {
		codes := w.approvedDevice()
		c.meanwhile(w)
		w.wantPolled(codes, c.want)
	})
}

func TestADevicesApprovalEndsWithTheUsersAccessEvenOnAReplicaThatLags(t *testing.T) {
	each(t, endsOfAccess, func(w *world, end func(*world)) {
		early, late := w.approvedDevice(), w.approvedDevice()
		w.wantPolled(early, nil)
		w.Lag()
		end(w)
		w.wantPolled(late, identity.ErrRefused)
	})
}

func TestAPollFailsClosed(t *testing.T) {
	each(t, failing("read Session", "read User", "read Secret", "write Session"), func(w *world, request string) {
		w.Lag()
		codes := w.approvedDevice()
		w.fail(request)
		w.wantPolled(codes, errDown)
		w.repair()
		w.wantPolled(codes, nil)
	})
}

func TestADevice(t *testing.T) {
	stories{
		"gets what the user was shown, and no other audience": func(w *world) {
			codes := w.approvedDevice()
			ask := w.AsApp("wiki")
			ask.Audience = "billing"
			issued, err := w.OpenID.RedeemDeviceCode(w.t.Context(), codes.Device, ask)
			w.wantTokens(issued, err, identity.ErrAudience)
			issued = w.wantPolled(codes, nil)
			equal(w.t, "sub", w.claim(issued.Access, "sub"), "alice")
			equal(w.t, "aud", w.claim(issued.Access, "aud"), "wiki")
			equal(w.t, "scope", w.claim(issued.Access, "scope"), offline)
		},
		"gains nothing by another device's approval": func(w *world) {
			bystander := w.startDevice("")
			w.approvedDevice()
			w.wantPolled(bystander, openid.ErrPending)
		},
		"cannot poll with the user code, a changed code or another app's": func(w *world) {
			w.AddClient("radio", appSpec{DeviceFlow: true})
			codes := w.approvedDevice()
			for _, wrong := range []string{"", codes.User, codes.Device + "A", w.startDeviceOf("radio", "").Device} {
				w.wantPolled(openid.DeviceCodes{Device: wrong}, identity.ErrRefused)
			}
			w.wantPolled(codes, nil)
		},
		"that polls again after its tokens ends their Session": func(w *world) {
			codes := w.approvedDevice()
			issued := w.wantPolled(codes, nil)
			w.wantPolled(codes, identity.ErrRefused)
			equal(w.t, "the token passes", w.Passes(issued.Access), false)
			equal(w.t, "audited replays", len(w.Audit.Of(audit.CodeReused)), 1)
		},
		"is slowed past two requests in an interval, and no other device with it": func(w *world) {
			codes := w.startDevice("")
			for range 2 {
				w.wantPolled(codes, openid.ErrPending)
				w.wantPolled(codes, openid.ErrPending)
				w.wantPolled(codes, openid.ErrSlowDown)
				w.wantPolled(w.startDevice(""), openid.ErrPending)
				w.Clock.Step(devicecode.PollInterval - time.Second)
			}
			w.wantPolled(codes, openid.ErrPending)
			w.wantPolled(codes, openid.ErrPending)
			w.wantStep(codes.User, allow, openid.DeviceApproved)
			w.wantPolled(codes, nil)
		},
		"waits for the view once all devices have spent their own budget": func(w *world) {
			w.Lag()
			codes := w.approvedDevice()
			for range 100 {
				w.wantPolled(w.startDevice(""), openid.ErrPending)
			}
			w.wantPolled(codes, openid.ErrPending)
			equal(w.t, "the budget of logins", w.Authenticator.LookupLimit(authn.OwnBudget).TokensAt(w.Clock.Now()), 100)
			w.CatchUp()
			w.wantPolled(codes, nil)
		},
		"that was turned down spends only its own limit": func(w *world) {
			codes := w.startDevice("")
			w.wantStep(codes.User, deny, openid.DeviceDeclined)
			for range 20 {
				w.wantPolled(codes, openid.ErrDenied)
			}
			w.wantPolled(codes, identity.ErrRefused)
			issued, err := w.Sessions.Refresh(w.t.Context(), w.wantPolled(w.approvedDevice(), nil).Refresh, w.AsApp("wiki"))
			w.wantTokens(issued, err, nil)
		},
		"gets no tokens until the answer is noted": func(w *world) {
			codes := w.startDevice("")
			w.fail("write Secret")
			w.wantAnswerError(codes.User, allow, errDown)
			w.wantPolled(codes, errDown)
			w.repair()
			w.wantPolled(codes, nil)
			equal(w.t, "the answer is noted", w.Credentials(w.alice).HasUsedDeviceCode(w.sessionOf(codes)), true)
		},
		"waits while its User has answered 50 others": func(w *world) {
			var others []string
			for n := range 50 {
				others = append(others, fmt.Sprint("device-", n))
			}
			w.noteAnswers(others...)
			codes := w.approvedDevice()
			w.wantPolled(codes, openid.ErrSlowDown)
			w.Clock.Step(2 * time.Minute)
			w.wantPolled(codes, nil)
		},
		"gets nothing from a second user, whom a lagging replica let answer": func(w *world) {
			w.admitEverybody()
			bob, behind := w.logIn("bob"), w.NewReplica()
			behind.Lag()
			codes := w.approvedDevice()
			w.withdrawConsent()
			w.Replica = behind
			w.cookies = bob
			w.wantStep(codes.User, bobAllows, openid.DeviceApproved)
			w.Replica = w.NewReplica()
			w.wantPolled(codes, identity.ErrRefused)
		},
	}.run(t)
}
