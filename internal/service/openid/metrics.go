package openid

import "github.com/prometheus/client_golang/prometheus"

const (
	signInAuthorized = "authorized"
	signInRefused    = "refused"
	signInCompleted  = "completed"
)

func newSignInCounter(registry prometheus.Registerer) *prometheus.CounterVec {
	signIns := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyturn_app_sign_ins_total",
		Help: "Sign-ins to OAuthClients that were refused, that got a code, and whose code the app redeemed.",
	}, []string{"result"})
	for _, result := range []string{signInAuthorized, signInRefused, signInCompleted} {
		signIns.WithLabelValues(result)
	}
	registry.MustRegister(signIns)
	return signIns
}
