package authn_test

import (
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestACredentialWithNoAudienceOfItsOwn(t *testing.T) {
	w := newWorld(t)
	cookie := w.Cookies(w.proof()).Login[0]
	_, key := w.AddAPIKey("ci", v1alpha1.APIKeySpec{Roles: []string{"staff"}})
	pod := w.newPods().token(nil)
	job := w.newCI("ci").token(nil)
	for scheme, try := range map[v1alpha1.Scheme]func(...string) (identity.Caller, error){
		v1alpha1.SchemeCookie:         func(to ...string) (identity.Caller, error) { return w.auth.Cookie(w.ctx, cookie, to) },
		v1alpha1.SchemeAPIKey:         func(to ...string) (identity.Caller, error) { return w.auth.APIKey(w.ctx, key, to) },
		v1alpha1.SchemeServiceAccount: func(to ...string) (identity.Caller, error) { return w.auth.ServiceAccount(w.ctx, pod, to) },
		v1alpha1.SchemeExternalToken:  func(to ...string) (identity.Caller, error) { return w.auth.ExternalToken(job, to) },
		v1alpha1.SchemeBasic: func(to ...string) (identity.Caller, error) {
			return w.auth.Basic(w.ctx, "alice", inprocess.Password, to)
		},
	} {
		t.Run(string(scheme)+" passes for the default one, and for one that a role lists", func(t *testing.T) {
			for _, accepted := range [][]string{nil, {issuer}, {"payroll", "billing"}, {inprocess.APIAudience}} {
				if caller, err := try(accepted...); err != nil || caller.Scheme != scheme || caller.Groups != "staff" {
					t.Errorf("for %v: %+v, %v", accepted, caller, err)
				}
			}
		})
		t.Run(string(scheme)+" is refused for any other", func(t *testing.T) {
			inprocess.Want(t, errOf(try("payroll")), identity.ErrAudience)
		})
	}
}

func TestAPasswordAlone(t *testing.T) {
	w := newWorld(t)
	cookie := w.Cookies(w.proof()).Login[0]
	w.Edit(w.staff, func() { w.staff.Spec.RequireMFA = true })
	t.Run("gives Basic no role that needs a second factor", func(t *testing.T) {
		caller, err := w.auth.Basic(w.ctx, "alice", inprocess.Password, nil)
		if err != nil || caller.User != "alice" || caller.Groups != "" {
			t.Errorf("got %+v, %v", caller, err)
		}
	})
	t.Run("gives a Session no such role", func(t *testing.T) {
		inprocess.Want(t, errOf(w.auth.Cookie(w.ctx, cookie, []string{"billing"})), identity.ErrAudience)
	})
	t.Run("must be the right one", func(t *testing.T) {
		inprocess.Want(t, errOf(w.auth.Basic(w.ctx, "alice", "a wrong password", nil)), errRefused)
	})
}
