package gate

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/internal/rules/policy"
)

var (
	routeNames = [routeCount]string{Nginx: "nginx", Forward: "forward", EnvoyHTTP: "envoy", EnvoyGRPC: "grpc"}
	statuses   = [...]int{
		http.StatusOK,
		http.StatusFound,
		http.StatusUnauthorized,
		http.StatusForbidden,
		http.StatusTooManyRequests,
		http.StatusServiceUnavailable,
	}
)

// metrics holds every series ready, since finding one by its labels would cost more than a decision.
type metrics struct {
	counts    [routeCount][len(statuses)]prometheus.Counter
	durations [routeCount]prometheus.Observer
	refusals  map[policy.Reason]prometheus.Counter
}

func newMetrics(registry prometheus.Registerer) *metrics {
	counts := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyturn_decisions_total",
		Help: "Decisions for proxies, by route and status.",
	}, []string{"route", "status"})
	durations := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "keyturn_decision_duration_seconds",
		Help:    "Time to decide, without the network.",
		Buckets: prometheus.ExponentialBuckets(4e-6, 4, 10),
	}, []string{"route"})
	refusals := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyturn_refusals_total",
		Help: "Decisions that did not allow, by the reason in X-Auth-Reason.",
	}, []string{"reason"})
	registry.MustRegister(counts, durations, refusals)
	m := &metrics{refusals: map[policy.Reason]prometheus.Counter{}}
	for reason := range wordings {
		m.refusals[reason] = refusals.WithLabelValues(string(reason))
	}
	for route, name := range routeNames {
		m.durations[route] = durations.WithLabelValues(name)
		for i, status := range statuses {
			m.counts[route][i] = counts.WithLabelValues(name, strconv.Itoa(status))
		}
	}
	return m
}

func (m *metrics) observe(route Route, status int, took time.Duration) {
	m.counts[route][slices.Index(statuses[:], status)].Inc()
	m.durations[route].Observe(took.Seconds())
}

func (m *metrics) countRefusal(reason policy.Reason) { m.refusals[reason].Inc() }
