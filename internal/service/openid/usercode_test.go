package openid_test

import (
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/test/inprocess"
)

func (w *world) answer(typed string, answer openid.Answer) (openid.DeviceOutcome, error) {
	w.t.Helper()
	defer w.Sync()
	return w.OpenID.AnswerDevice(w.t.Context(), *w.Browser(w.cookies), typed, answer, inprocess.Peer)
}

func (w *world) wantStep(typed string, answer openid.Answer, want openid.DeviceStep) openid.DeviceOutcome {
	w.t.Helper()
	outcome, err := w.answer(typed, answer)
	w.Must(err)
	equal(w.t, "the step", outcome.Step, want)
	return outcome
}

func (w *world) wantAnswerError(typed string, answer openid.Answer, want error) {
	w.t.Helper()
	_, err := w.answer(typed, answer)
	inprocess.Want(w.t, err, want)
}

func TestWhichAnswerADeviceGets(t *testing.T) {
	type testCase struct {
		answer openid.Answer
		step   openid.DeviceStep
		poll   error
		reason string
	}
	each(t, map[string]testCase{
		"the code alone approves nothing": {openid.Answer{}, openid.DeviceNeedsAnswer, openid.ErrPending, ""},
		"another word is no answer":       {openid.Answer{Decision: "yes", User: "alice"}, openid.DeviceNeedsAnswer, openid.ErrPending, ""},
		"another user's is no answer":     {bobAllows, openid.DeviceNeedsAnswer, openid.ErrPending, ""},
		"allow approves it":               {allow, openid.DeviceApproved, nil, ""},
		"deny turns it down":              {deny, openid.DeviceDeclined, openid.ErrDenied, "declined"},
	}, func(w *world, c testCase) {
		codes := w.startDevice("")
		w.wantStep(codes.User, c.answer, c.step)
		w.wantPolled(codes, c.poll)
		w.wantRefusalAudited(c.reason)
		equal(w.t, "a sign-in was audited", len(w.Audit.Of(audit.AppAuthorized)) > 0, c.poll == nil)
	})
}

func TestADeviceIsAdmittedByWhatTheAPIServerHas(t *testing.T) {
	type testCase struct {
		// The replica has heard of known, and not of unheard.
		known, unheard steps
		audience       string
		reason         string
	}
	guardWiki := func(w *world) { w.AddRole("editor", v1alpha1.AuthRoleSpec{Audiences: []string{"wiki"}}) }
	each(t, map[string]testCase{
		"a listed audience of the user passes":  {audience: "billing"},
		"an audience that the user lacks fails": {audience: "payroll", reason: noAudience},
		"a lost audience counts":                {unheard: steps{(*world).loseAudiences}, audience: "billing", reason: noAudience},
		"a lost role counts":                    {unheard: steps{(*world).loseRole}, reason: noRole},
		"a new role counts":                     {known: steps{(*world).loseRole}, unheard: steps{(*world).gainRole}},
		"a stricter app counts":                 {unheard: steps{(*world).requireAdmin}, reason: noRole},
		"a laxer app counts":                    {known: steps{(*world).requireAdmin}, unheard: steps{(*world).admitEverybody}},
		"a role that guards its ID counts":      {unheard: steps{guardWiki}, reason: noRole},
		"a later app of the same name does not count": {
			known: steps{(*world).requireAdmin}, unheard: steps{(*world).replaceWiki}, reason: noRole,
		},
	}, func(w *world, c testCase) {
		w.apply(c.known)
		codes := w.startDevice(c.audience)
		w.Lag()
		w.apply(c.unheard)
		if c.reason == "" {
			w.wantStep(codes.User, allow, openid.DeviceApproved)
			w.CatchUp()
			w.wantPolled(codes, nil)
		} else {
			w.wantStep(codes.User, allow, openid.DeviceNotAdmitted)
			w.wantPolled(codes, openid.ErrDenied)
		}
		w.wantRefusalAudited(c.reason)
	})
}

func TestAnEndedLoginAnswersNoDeviceEvenOnAReplicaThatLags(t *testing.T) {
	each(t, endsOfLogin, func(w *world, end func(*world)) {
		codes, browser := w.startDevice(""), w.Browser(w.cookies)
		w.Lag()
		end(w)
		for _, answer := range []openid.Answer{allow, deny} {
			outcome, err := w.OpenID.AnswerDevice(w.t.Context(), *browser, codes.User, answer, inprocess.Peer)
			w.Must(err)
			equal(w.t, "the step", outcome.Step, openid.DeviceNeedsLogin)
		}
		w.wantPolled(codes, openid.ErrPending)
	})
}

func TestAnApprovalThatRacesWithAnEndGivesNoTokens(t *testing.T) {
	each(t, endsOfAccess, func(w *world, end func(*world)) {
		w.Lag()
		w.before("write Session", end)
		w.wantPolled(w.approvedDevice(), identity.ErrRefused)
	})
}

func TestAnOutageLeavesADeviceUnanswered(t *testing.T) {
	requests := failing("read Session", "read User", "read Secret", "read AuthRole", "read OAuthClient", "write Session")
	each(t, requests, func(w *world, request string) {
		codes := w.startDevice("")
		w.fail(request)
		w.wantAnswerError(codes.User, allow, errDown)
		w.repair()
		w.wantStep(codes.User, allow, openid.DeviceApproved)
	})
}

func TestOnlyTheFirstAnswerCounts(t *testing.T) {
	type testCase struct {
		// The first answer comes between these.
		before, after steps
		second        openid.Answer
	}
	var (
		newReplica = func(w *world) { w.Replica = w.NewReplica() }
		lagInNotes = steps{func(w *world) { w.Lag("Secret") }}
		lag        = steps{(*world).lag}
		bob        = (*world).becomeBob
		deleted    = (*world).withdrawConsent
	)
	each(t, map[string]testCase{
		"the same user cannot change it":                 {second: allow},
		"nor on a replica that lags":                     {before: lag, second: allow},
		"nor there once its Session is deleted":          {before: lag, after: steps{deleted}, second: allow},
		"another user cannot on a replica that lags":     {before: lag, after: steps{bob}, second: bobAllows},
		"nobody is asked if the view has its Session":    {before: lagInNotes, after: steps{bob}},
		"nobody is asked if the view saw that deleted":   {before: lagInNotes, after: steps{deleted, bob}},
		"nobody is asked if the view has only the notes": {after: steps{deleted, newReplica, bob}},
	}, func(w *world, c testCase) {
		w.admitEverybody()
		codes := w.startDevice("")
		w.apply(c.before)
		w.wantStep(codes.User, deny, openid.DeviceDeclined)
		w.apply(c.after)
		w.wantAnswerError(codes.User, c.second, openid.ErrUsedUserCode)
		for _, stored := range append(w.appSessions("alice"), w.appSessions("bob")...) {
			equal(w.t, "the stored answer is a refusal", stored.Spec.App.Pending.Denied, true)
		}
	})
}

func TestAUserCodeIsJudgedWhenItIsTyped(t *testing.T) {
	type testCase struct {
		meanwhile func(*world)
		want      error
	}
	unlist := func(w *world) { w.editWiki(func(spec *appSpec) { spec.Audiences = nil }) }
	each(t, map[string]testCase{
		"it works until it expires":               {func(w *world) { w.Clock.Step(deviceLifetime - time.Millisecond) }, nil},
		"it expires":                              {func(w *world) { w.Clock.Step(deviceLifetime) }, openid.ErrWrongUserCode},
		"its app must still have the flow":        {(*world).endDeviceFlow, openid.ErrWrongUserCode},
		"its app must still be valid":             {(*world).breakWiki, openid.ErrWrongUserCode},
		"its app must still list its audience":    {unlist, openid.ErrWrongUserCode},
		"a later app of the same name is another": {(*world).replaceWiki, openid.ErrWrongUserCode},
		"it needs the server secret":              {(*world).loseServerSecret, token.ErrNoServerSecret},
	}, func(w *world, c testCase) {
		codes, browser := w.startDevice("billing"), w.Browser(w.cookies)
		c.meanwhile(w)
		_, err := w.OpenID.AnswerDevice(w.t.Context(), *browser, codes.User, allow, inprocess.Peer)
		inprocess.Want(w.t, err, c.want)
		equal(w.t, "an answer is stored", len(w.appSessions("alice")) == 1, c.want == nil)
	})
}

func TestTheCommandLinesUserCodeIsFound(t *testing.T) {
	type testCase struct{ asked, want string }
	each(t, map[string]testCase{
		"for an audience of a role": {"billing", "billing"},
		"for the default audience":  {inprocess.Issuer, inprocess.Issuer},
		"for the cluster":           {inprocess.APIAudience, "kubernetes"},
	}, func(w *world, c testCase) {
		w.AddClient(oauthclient.CLI, appSpec{DeviceFlow: true})
		w.wantStep(w.startDeviceOf(oauthclient.CLI, c.asked).User, allow, openid.DeviceApproved)
		equal(w.t, "the audience", w.appSessions("alice")[0].Spec.Audience, c.want)
	})
}

func TestAUserCode(t *testing.T) {
	stories{
		"may be typed loosely, and shows what the device asks for": func(w *world) {
			codes := w.startDevice("billing")
			got := w.wantStep(" "+strings.ToLower(strings.ReplaceAll(codes.User, "-", " ")), openid.Answer{}, openid.DeviceNeedsAnswer)
			equal(w.t, "the code", got.UserCode, codes.User)
			equal(w.t, "the app", got.Consent.AppName, "The Wiki")
			equal(w.t, "the scopes", got.Consent.Scopes.String(), offline)
			equal(w.t, "the audience", got.Consent.Audiences[0].Name, "billing")
		},
		"is used if an earlier answer is noted meanwhile": func(w *world) {
			codes := w.startDevice("")
			w.before("write Session", func(w *world) { w.noteAnswers(w.sessionOf(codes)) })
			w.wantAnswerError(codes.User, allow, openid.ErrUsedUserCode)
			w.wantPolled(codes, identity.ErrRefused)
		},
		"that is right costs no guess": func(w *world) {
			codes := w.startDevice("")
			for range 11 {
				w.wantStep(codes.User, openid.Answer{}, openid.DeviceNeedsAnswer)
			}
		},
		"may be guessed by each User ten times, and then once a minute": func(w *world) {
			codes := w.startDevice("")
			for range 10 {
				w.wantAnswerError("a wrong code", allow, openid.ErrWrongUserCode)
			}
			w.wantRefusalAudited("wrong_user_code")
			w.cookies = w.logIn("alice")
			w.wantAnswerError(codes.User, allow, openid.ErrTooManyGuesses)
			w.Clock.Step(59 * time.Second)
			w.wantAnswerError(codes.User, allow, openid.ErrTooManyGuesses)
			w.Clock.Step(2 * time.Second)
			w.wantAnswerError("a wrong code", allow, openid.ErrWrongUserCode)
			w.wantAnswerError(codes.User, allow, openid.ErrTooManyGuesses)
			w.becomeBob()
			w.wantStep(codes.User, openid.Answer{}, openid.DeviceNeedsAnswer)
		},
	}.run(t)
}
