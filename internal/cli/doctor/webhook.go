package doctor

import (
	"crypto/x509"
	"time"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/cert"
)

// checkWebhook verifies the serving certificate as the API server would. A failure there is silent: every write just passes unchecked.
func checkWebhook(install *Install, result *Result, now time.Time) {
	if result.skip(install.Webhooks.Unread) {
		return
	}
	configuration := install.Webhooks.Object
	if configuration == nil {
		if flagOf(install.Controller.Object, "webhook-configuration") == "" {
			result.add(Skipped, "the admission webhook is not installed")
		} else {
			result.add(Problem, "the ValidatingWebhookConfiguration %s is missing, so kubectl apply checks nothing; "+
				"install or upgrade Keyturn again", install.webhooksName())
		}
		return
	}
	for _, webhook := range configuration.Webhooks {
		if len(webhook.ClientConfig.CABundle) == 0 {
			result.add(Problem, "the webhook %s has no caBundle, so kubectl apply checks nothing; "+
				"the controller copies it from ca.crt in the Secret %s, "+
				"so see that both exist, and that no deployment tool removes it", webhook.Name, install.tlsSecretName())
			return
		}
	}
	if result.skip(install.TLS.Unread) {
		return
	}
	if install.TLS.Object == nil {
		result.add(Problem, "the Secret %s with the webhook's certificate is missing; "+
			"the controller makes it, unless tls.secretName names your own", install.tlsSecretName())
		return
	}
	for _, webhook := range configuration.Webhooks {
		if err := verify(install.TLS.Object.Data[corev1.TLSCertKey], webhook.ClientConfig, now); err != nil {
			result.add(Problem, "the API server does not trust the certificate in the Secret %s for the webhook %s: %v; "+
				"see that the controller runs, and renew the certificate if it is your own", install.tlsSecretName(), webhook.Name, err)
			return
		}
	}
}

func verify(serving []byte, config admissionregistrationv1.WebhookClientConfig, now time.Time) error {
	chain, err := cert.ParseCertsPEM(serving)
	if err != nil {
		return err
	}
	options := x509.VerifyOptions{CurrentTime: now, Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool()}
	options.Roots.AppendCertsFromPEM(config.CABundle)
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	if service := config.Service; service != nil {
		options.DNSName = service.Name + "." + service.Namespace + ".svc"
	}
	_, err = chain[0].Verify(options)
	return err
}
