package openid_test

import (
	"maps"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/test/inprocess"
)

// The audited reasons for which a user is not admitted.
const (
	noRole     = "missing_role"
	noAudience = "audience_not_permitted"
)

func TestAnAppAdmitsByRoleAndAudience(t *testing.T) {
	type testCase struct {
		user, app, audience string
		want, reason        string
	}
	each(t, map[string]testCase{
		"a holder of its role passes":                       {"alice", "wiki", "", getsCode, ""},
		"anybody else is refused":                           {"bob", "wiki", "", "access_denied", noRole},
		"an app without roles admits everybody":             {"bob", "blog", "", getsCode, ""},
		"an app named after an audience admits its holders": {"alice", "billing", "", getsCode, ""},
		"an app named after an audience admits no others":   {"bob", "billing", "", "access_denied", noRole},
		"an audience of the app and of the user passes":     {"alice", "wiki", "billing", getsCode, ""},
		"an audience that the user lacks is refused":        {"alice", "wiki", "payroll", "invalid_target", noAudience},
		"the command line gets any audience of the user":    {"alice", oauthclient.CLI, inprocess.APIAudience, getsCode, ""},
		"the command line gets no other":                    {"bob", oauthclient.CLI, inprocess.APIAudience, "invalid_target", noAudience},
	}, func(w *world, c testCase) {
		w.AddClient("billing", appSpec{})
		w.cookies = w.logIn(c.user)
		query := inprocess.AuthorizeQuery(c.app, "audience", c.audience)
		if c.app == oauthclient.CLI {
			query.Set("redirect_uri", loopback)
		}
		w.wantAnswered(c.want, query, openid.Answer{Decision: openid.Allow, User: c.user})
		w.wantRefusalAudited(c.reason)
		if c.want != getsCode {
			w.wantAnswered(c.want, query, openid.Answer{})
		}
	})
}

func TestSignIns(t *testing.T) {
	stories{
		"are limited to 300 a minute for each User, devices included": func(w *world) {
			w.admitEverybody()
			w.Lag("Session") // spares the view 300 events
			for range 300 {
				outcome, err := w.authorize(wikiQuery(), openid.Answer{})
				w.Must(err)
				equal(w.t, "the result", resultOf(outcome), getsCode)
			}
			w.cookies = w.logIn("alice")
			_, err := w.authorize(wikiQuery("client_id", "blog"), openid.Answer{})
			inprocess.Want(w.t, err, openid.ErrTooManySignIns)
			_, err = w.answer(w.startDevice("").User, allow)
			inprocess.Want(w.t, err, openid.ErrTooManySignIns)
			w.AuthorizationCode(w.logIn("bob"), "wiki")
			w.Clock.Step(time.Second)
			w.code()
		},
		"last no longer than the login, even with offline access": func(w *world) {
			w.Clock.Step(time.Hour)
			w.signIn("scope", offline)
			equal(w.t, "the expiry", w.appSessions("alice")[0].Spec.ExpiresAt.UTC(), inprocess.Start.Add(w.Settings.SessionTTL))
		},
		"end with the browser's login, unless they have offline access": func(w *world) {
			online, staying := w.signIn(), w.signIn("scope", offline)
			w.logOut()
			equal(w.t, "the online token passes", w.Passes(online.Access), false)
			equal(w.t, "the offline token passes", w.Passes(staying.Access), true)
		},
		"outlast a replica's older copy of the app": func(w *world) {
			w.requireAdmin()
			behind := w.NewReplica()
			behind.Lag("OAuthClient")
			w.admitEverybody()
			equal(w.t, "the token passes", behind.Passes(w.signIn().Access), true)
		},
		"name the issuer, for the logout token": func(w *world) {
			w.signIn()
			equal(w.t, "the issuer", w.appSessions("alice")[0].Spec.App.Issuer, inprocess.Issuer)
		},
		"are counted by result": func(w *world) {
			w.signIn()
			w.code()
			for range 3 {
				w.wantAnswered("access_denied", wikiQuery(), deny)
			}
			if got := w.signInCounts(); !maps.Equal(got, map[string]float64{"completed": 1, "authorized": 2, "refused": 3}) {
				w.t.Errorf("got %v", got)
			}
		},
	}.run(t)
}

func (w *world) signInCounts() map[string]float64 {
	families, err := w.Metrics.Gather()
	w.Must(err)
	counts := map[string]float64{}
	for _, family := range families {
		if family.GetName() == "keyturn_app_sign_ins_total" {
			for _, metric := range family.Metric {
				counts[metric.Label[0].GetValue()] = metric.Counter.GetValue()
			}
		}
	}
	return counts
}
