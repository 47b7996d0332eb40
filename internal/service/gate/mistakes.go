package gate

import (
	"context"
	"log/slog"
	"regexp"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/internal/rules/clip"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
)

const (
	// Each reason gets this many lines a minute, and each policy one of them, so that a flood hides no other mistake.
	linesPerReason = 10
	maxLoggedBytes = 320
)

// mistakeLog tells an administrator of the refusals that a mistake in the setup can cause, at a bounded rate.
type mistakeLog struct {
	log       *slog.Logger
	now       func() time.Time
	perReason map[policy.Reason]*rate.Limiter
	perPolicy *ratelimit.Table[mistake]
}

type mistake struct {
	reason policy.Reason
	policy string
}

func newMistakeLog(log *slog.Logger, now func() time.Time) *mistakeLog {
	m := &mistakeLog{log: log, now: now, perReason: map[policy.Reason]*rate.Limiter{}, perPolicy: ratelimit.NewTable[mistake]()}
	for reason, words := range wordings {
		if words.advice != "" {
			m.perReason[reason] = rate.NewLimiter(rate.Every(time.Minute/linesPerReason), linesPerReason)
		}
	}
	return m
}

func (m *mistakeLog) note(ctx context.Context, q *Question, answer *Answer) {
	ofReason, isLogged := m.perReason[answer.Reason]
	if !isLogged {
		return
	}
	// If the proxy's route lacks the policy's name, the client's query can stand in its place.
	name, _, _ := strings.Cut(clip.To(q.Namespace+"/"+q.Policy, maxLoggedBytes), "?")
	now := m.now()
	// This comes first, to keep a flood of made-up names out of the table.
	if ofReason.TokensAt(now) < 1 {
		return
	}
	ofPolicy := m.perPolicy.Of(mistake{answer.Reason, name}, 1, time.Minute)
	if allowed := ofPolicy.AllowN(now, 1); !allowed {
		return
	}
	if allowed := ofReason.AllowN(now, 1); !allowed {
		return
	}
	attrs := []slog.Attr{
		slog.String("reason", string(answer.Reason)),
		slog.String("route", routeNames[q.Route]),
		slog.String("policy", name),
	}
	// In a malformed request any field may hold any text, a query's secrets included.
	if q.Fault() == "" {
		attrs = append(attrs,
			slog.String("method", clip.To(q.Method, maxLoggedBytes)),
			slog.String("host", q.Host),
			slog.String("path", clip.To(hideValues(q.Path()), maxLoggedBytes)),
		)
	}
	if answer.detail != "" {
		attrs = append(attrs, slog.String("detail", clip.To(hideValues(answer.detail), maxLoggedBytes)))
	}
	m.log.LogAttrs(ctx, slog.LevelWarn, "refused a request", append(attrs, slog.String("advice", wordings[answer.Reason].advice))...)
}

var valueInPath = regexp.MustCompile(`(=|%(25)*3[dD])[^/;"]+`)

// hideValues keeps an app's secret in a path, such as ;jsessionid=123, out of the log.
func hideValues(text string) string { return valueInPath.ReplaceAllString(text, "=…") }
