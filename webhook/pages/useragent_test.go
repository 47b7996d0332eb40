package pages

import (
	"regexp"
	"testing"
)

func TestAClientIsNamedByItsBrowserAndSystem(t *testing.T) {
	for userAgent, want := range map[string]string{
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) " +
			"Gecko/20100101 Firefox/140.0": "Firefox on Windows",
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64) " +
			"AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36 Edg/140.0.0.0": "Edge on Windows",
		"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) " +
			"AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Safari/605.1.15": "Safari on macOS",
		"Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) " +
			"AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1": "Safari on iOS",
		"Mozilla/5.0 (Linux; Android 10; K) " +
			"AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Mobile Safari/537.36": "Chrome on Android",
		"curl/8.5.0":         "curl",
		"Go-http-client/1.1": "Go-http-client",
		"":                   "",
		"Your account is at risk, so call this number": "",
		"<script>": "",
	} {
		if got := describeClient(userAgent); got != want {
			t.Errorf("%q: got %q, want %q", userAgent, got, want)
		}
	}
}

func FuzzAClientsNameIsAFewPlainWords(f *testing.F) {
	f.Add("Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0")
	f.Add("Call this number now/1.0 (Linux; Android 10; <b>)")
	f.Add("curl/8.5.0")
	fewWords := regexp.MustCompile(`^([\w.-]{1,20}( [A-Za-z]{1,13}){0,4})?$`)
	f.Fuzz(func(t *testing.T, userAgent string) {
		if got := describeClient(userAgent); !fewWords.MatchString(got) {
			t.Fatalf("got %q", got)
		}
	})
}
