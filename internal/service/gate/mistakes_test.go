package gate

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/policy"
)

func TestAMistakeInTheSetupIsLoggedWithItsCureAndNoSecret(t *testing.T) {
	for _, test := range []struct {
		spoil        func(*Question)
		want, logged string
	}{
		{
			func(q *Question) { q.Namespace, q.Policy = "shop", "shpo" },
			"403 unknown-or-invalid-policy", "policy=shop/shpo .*kubectl get accesspolicies",
		},
		{func(q *Question) { q.Namespace, q.Policy = "shop?token=SECRET", "" }, "403 unknown-or-invalid-policy", "policy=shop "},
		{func(q *Question) { q.Host = "a?token=SECRET" }, "403 malformed-proxy-request", "X-Forwarded-Host.*keyturn proxy-config"},
		{
			func(q *Question) { q.URI = "/admin;jsessionid=SECRET?token=SECRET" },
			"403 ambiguous-path", `path="/admin;jsessionid=…".*spec.rules\[1\].*keyturn explain`,
		},
	} {
		s, q := newScene(t), question("/?token=SECRET", "Authorization: Bearer bob")
		test.spoil(q)
		answer := s.want(t, q, test.want)
		if log := s.log.String(); !regexp.MustCompile(test.logged).MatchString(log) || strings.Contains(log, "SECRET") {
			t.Errorf("%s: logged %s", test.want, log)
		}
		_, body := answer.Refusal()
		if strings.Contains(body, "account") || !strings.Contains(body, string(answer.Reason)) ||
			explain(answer.Status, answer.Reason).AboutAccount {
			t.Errorf("%s: the caller is told %q", test.want, body)
		}
	}
}

func TestAFloodIsLoggedAtABoundedRateAndHidesNoOtherMistake(t *testing.T) {
	s := newScene(t)
	ask := func(name string) {
		q := question("/")
		q.Policy = name
		s.want(t, q, "403 unknown-or-invalid-policy")
	}
	wantLines := func(want int) {
		t.Helper()
		if got := strings.Count(s.log.String(), "\n"); got != want {
			t.Errorf("%d lines, want %d", got, want)
		}
	}
	s.want(t, question("/admin"), "401 login-required")
	s.want(t, question("/admin", "Authorization: Bearer bob"), "403 missing-role")
	wantLines(0)
	for range 100 {
		ask("typo")
	}
	ask("another")
	wantLines(2)
	for i := range 100 {
		ask(fmt.Sprint("made-up-", i))
	}
	s.want(t, question("/a/../b"), "403 ambiguous-path")
	wantLines(linesPerReason + 1)
	s.now = s.now.Add(61 * time.Second)
	ask("typo")
	wantLines(linesPerReason + 2)
}

// A reason that the table lacks would have no text and no counter.
func TestEveryReasonHasItsWording(t *testing.T) {
	declared := 0
	for _, file := range []string{"reasons.go", "../../rules/policy/decide.go"} {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range regexp.MustCompile(`Reason = "(.+)"`).FindAllSubmatch(source, -1) {
			declared++
			if wordings[policy.Reason(match[1])].text == "" {
				t.Errorf("%s has no wording", match[1])
			}
		}
	}
	if declared != len(wordings) {
		t.Errorf("found %d reasons for %d wordings", declared, len(wordings))
	}
	if got := ExplainForbidden("call 555-0100"); got.Reason != "" || got.Status != http.StatusForbidden {
		t.Errorf("a link's own text is shown: %+v", got)
	}
}
