package userspec

import (
	"strings"
	"testing"
	"time"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
)

func user(name string, created int64, spec v1alpha1.UserSpec) *v1alpha1.User {
	return &v1alpha1.User{ObjectMeta: metav1.ObjectMeta{Name: name, CreationTimestamp: metav1.NewTime(time.Unix(created, 0))}, Spec: spec}
}

func TestABadSpecNamesItsField(t *testing.T) {
	claim := func(name, value string) v1alpha1.UserSpec {
		return v1alpha1.UserSpec{Claims: map[string]apiextensionsv1.JSON{name: {Raw: []byte(value)}}}
	}
	for field, specs := range map[string][]v1alpha1.UserSpec{
		"spec.username": {{Username: "a\r\nb"}},
		"spec.email":    {{Email: "alice"}, {Email: "Alice <a@example.test>"}, {Email: "a@example.test\nBcc: b@example.test"}},
		"spec.subject":  {{Subject: "apikey:ci"}, {Subject: "admin "}, {Subject: "a\nb"}},
		"spec.claims": {
			claim("roles", "1"), claim("SUB", "1"), claim("ſub", "1"),
			claim("\u212aeyturn_key", "1"), claim("big", strings.Repeat("1", 9000)),
		},
	} {
		for _, spec := range specs {
			if err := Check(user("alice", 0, spec)); err == nil || !strings.HasPrefix(err.Error(), field) {
				t.Errorf("%+v: got %v", spec, err)
			}
		}
	}
	err := Check(user("jose", 0, v1alpha1.UserSpec{Username: "José Müller", Email: "josé@example.test", Subject: "josé 1"}))
	if err != nil {
		t.Error(err)
	}
}

func TestWhoKeepsAContestedName(t *testing.T) {
	registered := user("r", 1, v1alpha1.UserSpec{Username: "Bob@example.test"})
	registered.Labels = map[string]string{v1alpha1.LabelRegistered: "true"}
	for name, test := range map[string]struct{ winner, loser *v1alpha1.User }{
		"older":           {user("b", 1, v1alpha1.UserSpec{Username: "X"}), user("a", 2, v1alpha1.UserSpec{Username: "x"})},
		"the same second": {user("a", 1, v1alpha1.UserSpec{Subject: "b"}), user("b", 1, v1alpha1.UserSpec{})},
		"declared":        {user("d", 2, v1alpha1.UserSpec{Email: "bob@example.test"}), registered},
	} {
		holders := func(key string) (users []*v1alpha1.User) {
			for _, candidate := range []*v1alpha1.User{test.winner, test.loser} {
				if strings.Contains("\n"+strings.Join(Keys(candidate), "\n")+"\n", "\n"+key+"\n") {
					users = append(users, candidate)
				}
			}
			return users
		}
		if CheckConflicts(test.winner, holders) != nil || CheckConflicts(test.loser, holders) == nil {
			t.Errorf("%s: the wrong User won", name)
		}
	}
	if names := LoginNames(user("a", 0, v1alpha1.UserSpec{Email: "a@example.test", EmailUnverified: true})); len(names) != 1 {
		t.Errorf("an unverified address is a login name: %q", names)
	}
}
