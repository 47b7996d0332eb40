package controllers

import (
	"bytes"
	"context"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/internal/rules/pki"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// ensureTLS keeps the serving certificate, unless the user supplies it, and tells the API server whom to trust.
func (r *installReconciler) ensureTLS(ctx context.Context) error {
	secret, ours, err := r.readSingleton(ctx, secrets.TLS, r.options.TLSSecret)
	if err == nil && ours && r.options.ManageTLS {
		err = r.renewCertificate(ctx, secret)
	}
	if err != nil || r.options.WebhookConfiguration == "" || secret.ResourceVersion == "" {
		return err
	}
	if len(secret.Data[pki.CAKey]) == 0 {
		message := "the Secret " + secret.Name + " has no ca.crt, so the API server may not trust the admission webhook; add it"
		return r.warn(secret, &statusText{"CAMissing", message})
	}
	return r.publishCA(ctx, secret.Data[pki.CAKey])
}

func (r *installReconciler) renewCertificate(ctx context.Context, secret *corev1.Secret) error {
	caSecret, err := r.ensureSingleton(ctx, secrets.CA, func() (secrets.Data, error) { return pki.NewCA(r.now()) })
	if err != nil {
		return err
	}
	ca, err := pki.DecodeCA(caSecret.Data)
	if err != nil {
		return r.warn(caSecret, damagedSecret(caSecret, err, "get a new CA, which the API server's webhook file must then be given"))
	}
	if ca.Serves(secret.Data, r.options.TLSHosts, r.now()) {
		return nil
	}
	data, err := ca.Issue(r.options.TLSHosts, r.now())
	if err != nil {
		return err
	}
	if secret.Type == "" {
		secret.Type = corev1.SecretTypeTLS
	}
	return r.saveSecret(ctx, secret, secrets.Overlay(secret.Data, data))
}

func (r *installReconciler) publishCA(ctx context.Context, bundle []byte) error {
	var configuration admissionregistrationv1.ValidatingWebhookConfiguration
	if err := r.live.Get(ctx, client.ObjectKey{Name: r.options.WebhookConfiguration}, &configuration); err != nil {
		return err
	}
	patch := client.StrategicMergeFrom(configuration.DeepCopy(), client.MergeFromWithOptimisticLock{})
	differs := false
	for i := range configuration.Webhooks {
		if config := &configuration.Webhooks[i].ClientConfig; !bytes.Equal(config.CABundle, bundle) {
			config.CABundle = bundle
			differs = true
		}
	}
	if !differs {
		return nil
	}
	return r.client.Patch(ctx, &configuration, patch)
}
