package session

import (
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

func TestTheLoginIsReadFromItsRecordOrElseFromTheOlderFields(t *testing.T) {
	started := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	spec := v1alpha1.SessionSpec{Format: 1, SecretHash: strings.Repeat("0", 64), StartedAt: metav1.NewMicroTime(started)}
	want := func(login identity.Login, amr string) {
		t.Helper()
		if got := From("s", &spec).Login; got != login || strings.Join(got.Methods.AMR(), " ") != amr {
			t.Errorf("got %+v with amr %q, want %+v with %q", got, got.Methods.AMR(), login, amr)
		}
	}
	want(identity.Login{Methods: identity.Password, At: started}, "pwd")

	recorded := identity.Login{Methods: identity.Password | identity.RecoveryCode, At: started.Add(-time.Hour)}
	RecordLogin(&spec, recorded)
	want(recorded, "pwd otp mfa")

	spec.Login.Methods = []v1alpha1.LoginMethod{v1alpha1.LoginPassword, "OfALaterRelease"}
	want(identity.Login{Methods: identity.Password, At: recorded.At}, "pwd")

	spec.Login = nil // as an older server's refresh leaves it
	want(identity.Login{Methods: identity.Password | identity.OneTimeCode, At: started}, "pwd otp mfa")
}
