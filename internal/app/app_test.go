package app_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestEachRouteIsOnItsOwnListenersAlone(t *testing.T) {
	in := inprocess.New(t)
	listeners := map[string]http.Handler{"public": in.Public, "check": in.Check, "tls": in.TLS}
	for route, want := range map[string]string{
		"POST /token":                  "public",
		"GET /login":                   "public",
		"GET /account":                 "public",
		"POST /introspect":             "public check",
		"POST /verify":                 "check",
		"GET /check/nginx/shop/policy": "check",
		"POST /tokenreview":            "check tls",
		"POST /admission/users":        "tls",
	} {
		for name, listener := range listeners {
			method, path, _ := strings.Cut(route, " ")
			answer := httptest.NewRecorder()
			listener.ServeHTTP(answer, httptest.NewRequest(method, path, nil))
			if isServed := answer.Code != http.StatusNotFound; isServed != strings.Contains(want, name) {
				t.Errorf("%s on the listener %s gives %d", route, name, answer.Code)
			}
		}
	}
}

func TestAPasswordGrantOnOneReplicaIsASessionOnAnother(t *testing.T) {
	in := inprocess.New(t)
	in.AddUser("alice", v1alpha1.UserSpec{})
	other := in.NewReplica()
	other.Lag()

	form := url.Values{"grant_type": {"password"}, "username": {"alice"}, "password": {inprocess.Password}}
	request := httptest.NewRequest(http.MethodPost, "/token", strings.NewReader(form.Encode()))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	answer := httptest.NewRecorder()
	in.Public.ServeHTTP(answer, request)
	in.Sync()
	if answer.Code != http.StatusOK || len(in.View.SessionsOf("alice")) != 1 {
		t.Fatalf("got %d: %s", answer.Code, answer.Body)
	}
	if len(other.View.SessionsOf("alice")) != 0 {
		t.Error("the replica that lags has heard of the Session")
	}
	other.CatchUp()
	if len(other.View.SessionsOf("alice")) != 1 {
		t.Error("the replica has not caught up")
	}
}
