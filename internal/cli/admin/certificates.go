package admin

import (
	"context"
	"fmt"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/internal/rules/pki"
)

// Certificates reads the CA and the serving certificate from a TLS Secret.
func (h *Home) Certificates(ctx context.Context, name string) (ca, serving []byte, err error) {
	var secret corev1.Secret
	if err := h.get(ctx, "Secret", name, &secret); err != nil {
		return nil, nil, err
	}
	ca = secret.Data[pki.CAKey]
	if len(ca) == 0 {
		return nil, nil, fmt.Errorf("the Secret %s has no ca.crt; give the CA with --certificate-authority", name)
	}
	return ca, secret.Data[corev1.TLSCertKey], nil
}
