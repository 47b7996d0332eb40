package controllers

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// storedSession is a Session of alice's browser, or of an app if app is not nil.
func storedSession(name string, app *v1alpha1.SessionApp) *v1alpha1.Session {
	spec := v1alpha1.SessionSpec{
		Format:     v1alpha1.SessionFormat,
		Type:       v1alpha1.SessionToken,
		User:       "alice",
		Subject:    "alice",
		SecretHash: strings.Repeat("0", 64),
	}
	if app != nil {
		spec.Format = v1alpha1.SessionFormat2
		spec.App = app
	}
	return &v1alpha1.Session{ObjectMeta: metav1.ObjectMeta{Namespace: "home", Name: name}, Spec: spec}
}

func TestTheCacheTrimsASession(t *testing.T) {
	needed := storedSession("wiki", &v1alpha1.SessionApp{Client: "wiki", Issuer: "https://auth.example.test"})
	needed.ResourceVersion = "7"
	needed.DeletionTimestamp = new(metav1.Unix(1, 0))
	needed.Spec.EndReason = "logout"

	whole := needed.DeepCopy()
	whole.UID = "1234"
	whole.Labels = map[string]string{v1alpha1.LabelUser: "alice"}
	whole.ManagedFields = []metav1.ManagedFieldsEntry{{Manager: "keyturn"}}
	whole.Spec.Audience = "wiki"
	whole.Spec.ClientAddress = "192.0.2.1"
	whole.Spec.UserAgent = "Firefox"
	whole.Spec.App.Redemption = "digest"

	unreadable := whole.DeepCopy()
	unreadable.Spec = v1alpha1.SessionSpec{}
	unreadable.Unreadable = &v1alpha1.Unreadable{Spec: []byte("{}"), Problem: "a bad time"}

	for promise, test := range map[string]struct{ given, want *v1alpha1.Session }{
		"it keeps only what is needed":     {whole, needed},
		"a second trim changes nothing":    {needed, needed},
		"it keeps an unreadable one whole": {unreadable, unreadable},
	} {
		t.Run(promise, func(t *testing.T) {
			got, err := trimSession(test.given.DeepCopy())
			if err != nil || !reflect.DeepEqual(got, test.want) {
				t.Errorf("got %+v and the error %v, want %+v", got, err, test.want)
			}
		})
	}
}

func TestWhatASessionDependsOn(t *testing.T) {
	federated := storedSession("federated", nil)
	federated.Spec.Upstream = &v1alpha1.SessionUpstream{Provider: "github"}
	held := storedSession("held", nil)
	held.DeletionTimestamp = new(metav1.Unix(1, 0))
	app := storedSession("app", &v1alpha1.SessionApp{Client: "wiki"})

	for promise, test := range map[string]struct {
		given *v1alpha1.Session
		want  []string
	}{
		"a browser's on its User":                    {storedSession("browser", nil), []string{onUser("alice")}},
		"an app's also on its client and every role": {app, []string{onUser("alice"), onClient("wiki"), onAnyRole}},
		"a federated one also on its provider":       {federated, []string{onUser("alice"), onProvider("github")}},
		"one that a finalizer holds on nothing":      {held, nil},
	} {
		t.Run(promise, func(t *testing.T) {
			if got := sessionDependencies(test.given); !slices.Equal(got, test.want) {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}
