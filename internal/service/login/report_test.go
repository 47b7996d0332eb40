package login_test

import (
	"fmt"
	"slices"
	"testing"

	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
)

// wantCounted fails the test unless the replica has counted that one attempt and no other.
func (f *fixture) wantCounted(channel login.Channel, result string) {
	f.t.Helper()
	families, err := f.Metrics.Gather()
	f.Must(err)
	var got []string
	for _, family := range families {
		for _, series := range family.GetMetric() {
			if count := series.GetCounter().GetValue(); family.GetName() == "keyturn_logins_total" && count > 0 {
				labels := series.GetLabel()
				got = append(got, fmt.Sprintf("%s %s %v", labels[0].GetValue(), labels[1].GetValue(), count))
			}
		}
	}
	if want := []string{fmt.Sprintf("%s %s 1", channel, result)}; !slices.Equal(got, want) {
		f.t.Errorf("counted %q, want %q", got, want)
	}
}

func TestAnAttemptIsCountedAndAuditedOnce(t *testing.T) {
	t.Parallel()
	record := func(event audit.Event, user, reason string) []audit.Record {
		return []audit.Record{{Event: event, User: user, Client: clientAddress, Method: "page", Reason: reason}}
	}
	right := login.Attempt{Password: rightPassword}
	for name, c := range map[string]struct {
		setUp   func(*fixture)
		attempt login.Attempt
		result  string
		records []audit.Record
	}{
		"a success": {(*fixture).leaveAlone, right, "succeeded", record(audit.LoginSucceeded, "alice", "")},
		"a guess": {
			(*fixture).leaveAlone, login.Attempt{Password: wrongPassword},
			"refused", record(audit.LoginFailed, "alice", "wrong_credentials"),
		},
		"an unknown name, which may be a password, is left out": {
			(*fixture).leaveAlone, login.Attempt{LoginName: rightPassword, Password: "alice"},
			"refused", record(audit.LoginFailed, "", "unknown_user"),
		},
		"a missing code": {(*fixture).enrol, right, "mfa_required", record(audit.LoginFailed, "alice", "mfa_required")},
		"a refused audience": {
			(*fixture).enrol, login.Attempt{Password: rightPassword, Audience: "payroll"},
			"refused", record(audit.LoginFailed, "alice", "audience_not_permitted"),
		},
		"an outage is only counted": {(*fixture).failRequests, right, "unavailable", nil},
	} {
		promise(t, name, func(f *fixture) {
			c.setUp(f)
			wantEqual(f, "it passes", errorOf(f.try(c.attempt)) == nil, c.result == "succeeded")
			f.wantCounted(login.ChannelPage, c.result)
			if got := slices.Concat(f.Audit.Of(audit.LoginSucceeded), f.Audit.Of(audit.LoginFailed)); !slices.Equal(got, c.records) {
				f.t.Errorf("audited %+v, want %+v", got, c.records)
			}
		})
	}
	promise(t, "a remembered password is not counted again", func(f *fixture) {
		f.remember()
		f.want(f.basic(rightPassword), nil)
		f.wantCounted(login.ChannelBasic, "succeeded")
		f.wantAudited(audit.LoginSucceeded, 1)
	})
	promise(t, "a continuation that lapses in its write is a refusal", func(f *fixture) {
		f.enrol()
		f.beforeNext("update", f.logOut)
		f.want(f.finish(login.Attempt{Code: f.appCode(), Channel: login.ChannelPage}), login.ErrStaleToken)
		f.wantCounted(login.ChannelPage, "refused")
	})
}
