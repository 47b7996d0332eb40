package execplugin

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTheDeviceFlowSlowsDownOutlastsAnOutageAndStopsAtARefusalOrItsEnd(t *testing.T) {
	for _, c := range []struct {
		answers []string
		waits   []time.Duration
		want    string
	}{
		{[]string{"authorization_pending", "slow_down", "outage", ""}, []time.Duration{5, 5, 10, 10}, ""},
		{[]string{"access_denied"}, []time.Duration{5}, "access_denied"},
		{slices.Repeat([]string{"authorization_pending"}, 8), slices.Repeat([]time.Duration{5}, 8), "has expired"},
	} {
		f := newFixture(t)
		polls := 0
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/device/code" {
				fmt.Fprint(w, `{"device_code": "d", "user_code": "BCD", "verification_uri": "https://auth.example.test/device", `+
					`"expires_in": 40, "interval": 5}`)
				return
			}
			polls++
			switch c.answers[polls-1] {
			case "":
				fmt.Fprint(w, `{"access_token": "a", "expires_in": 900}`)
			case "outage":
				w.WriteHeader(http.StatusServiceUnavailable)
			default:
				http.Error(w, `{"error": "`+c.answers[polls-1]+`"}`, http.StatusBadRequest)
			}
		}))
		defer server.Close()
		var waits []time.Duration
		f.Client.issuer = server.URL
		f.Flow = Device{Messages: io.Discard, After: func(wait time.Duration) <-chan time.Time {
			f.now = f.now.Add(wait)
			waits = append(waits, wait/time.Second)
			return time.After(0)
		}}
		_, err := f.Token(t.Context())
		if !slices.Equal(waits, c.waits) || (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%q: got %v after waiting %d", c.answers, err, waits)
		}
	}
}

func TestTheBrowserFlowTakesOnlyItsOwnStateFromItsOwnIssuer(t *testing.T) {
	for answer, want := range map[string]string{
		"code=c&iss=ISSUER":              "",
		"code=c&iss=https://other.test":  "came from the issuer",
		"error=access_denied&iss=ISSUER": "access_denied",
	} {
		f := newFixture(t)
		f.Flow = Browser{Messages: io.Discard, Open: func(address string) error {
			request, _ := url.Parse(address)
			for _, query := range []string{"state=guessed&error=planted", "state=" + request.Query().Get("state") + "&" + answer} {
				response, err := http.Get(request.Query().Get("redirect_uri") + "?" + strings.Replace(query, "ISSUER", f.Client.issuer, 1))
				if err != nil {
					t.Fatal(err)
				}
				response.Body.Close()
			}
			return nil
		}}
		_, err := f.Token(t.Context())
		if (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) || (len(f.grants) > 0) != (want == "") {
			t.Errorf("%s: got %v and the grants %q", answer, err, f.grants)
		}
	}
}
