package harness

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
)

// SecondFactor is what a user holds after an enrolment.
type SecondFactor struct {
	Secret        string
	RecoveryCodes []string
}

// Code is what the authenticator app shows that far from now. The enrolment has spent the present one.
func (f SecondFactor) Code(t testing.TB, offset time.Duration) string {
	t.Helper()
	code, err := totp.GenerateCode(f.Secret, time.Now().Add(offset))
	Must(t, err)
	return code
}

// Enrol gives the holder of an access token a second factor.
func (s *Server) Enrol(t testing.TB, token Header, password string) (factor SecondFactor) {
	t.Helper()
	PostJSON(t, s.PublicURL+"/account/totp", map[string]string{"currentPassword": password}, token).Want(t, http.StatusOK).JSON(t, &factor)
	confirmation := map[string]string{"secret": factor.Secret, "otp": factor.Code(t, 0)}
	PostJSON(t, s.PublicURL+"/account/totp/confirm", confirmation, token).Want(t, http.StatusOK).JSON(t, &factor)
	return factor
}

// MachineToken repeats the client credentials grant for an APIKey until it succeeds, and returns the access token.
func (s *Server) MachineToken(t testing.TB, name, key string) string {
	t.Helper()
	return WaitStatus(t, http.StatusOK, func() Response {
		form := url.Values{"grant_type": {"client_credentials"}, "client_id": {name}, "client_secret": {key}}
		return PostForm(t, s.PublicURL+"/token", form)
	}).Tokens(t).AccessToken
}
