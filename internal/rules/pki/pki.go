// Package pki makes the certificate by which the API server knows Keyturn's webhooks.
package pki

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/validation"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

// CAKey is where a TLS Secret holds the certificate to trust.
const CAKey = "ca.crt"

const (
	// The API server pins the CA in a file that only its administrator can change.
	caLifetime   = 30 * 365 * 24 * time.Hour
	leafLifetime = 90 * 24 * time.Hour
	renewBefore  = leafLifetime / 3
	backdate     = time.Hour
)

// CA signs serving certificates.
type CA struct {
	pair tls.Certificate
	pem  []byte
}

// NewCA is the content of a new CA's Secret.
func NewCA(now time.Time) (secrets.Data, error) {
	return issue(&x509.Certificate{
		Subject:               pkix.Name{CommonName: "Keyturn webhook CA"},
		NotBefore:             now.Add(-backdate),
		NotAfter:              now.Add(caLifetime),
		IsCA:                  true,
		BasicConstraintsValid: true,
		MaxPathLenZero:        true,
		KeyUsage:              x509.KeyUsageCertSign,
	}, nil)
}

// DecodeCA reads a CA's Secret.
func DecodeCA(data secrets.Data) (*CA, error) {
	if err := secrets.CheckVersion(data); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(data[corev1.TLSCertKey], data[corev1.TLSPrivateKeyKey])
	if err != nil || !pair.Leaf.IsCA {
		return nil, errors.New("its tls.crt and tls.key are not a CA's certificate and key")
	}
	return &CA{pair: pair, pem: data[corev1.TLSCertKey]}, nil
}

// CheckHosts refuses a host that no certificate can match. Serves would never be true for it, so it would be issued again and again.
func CheckHosts(hosts []string) error {
	for _, host := range hosts {
		if net.ParseIP(host) == nil && len(validation.IsDNS1123Subdomain(strings.ToLower(strings.TrimPrefix(host, "*.")))) > 0 {
			return fmt.Errorf("%q is neither a DNS name nor an address; leave out any port or brackets", host)
		}
	}
	return nil
}

// Issue is the content of a TLS Secret for the hosts.
func (ca *CA) Issue(hosts []string, now time.Time) (secrets.Data, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "Keyturn"},
		NotBefore:   now.Add(-backdate),
		NotAfter:    now.Add(leafLifetime),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	data, err := issue(template, &ca.pair)
	if err == nil {
		data[CAKey] = ca.pem
	}
	return data, err
}

// Serves reports whether a TLS Secret is this CA's, names just these hosts, and is not yet due for renewal.
func (ca *CA) Serves(data secrets.Data, hosts []string, now time.Time) bool {
	pair, err := tls.X509KeyPair(data[corev1.TLSCertKey], data[corev1.TLSPrivateKeyKey])
	if err != nil || !bytes.Equal(data[CAKey], ca.pem) {
		return false
	}
	leaf := pair.Leaf
	return leaf.CheckSignatureFrom(ca.pair.Leaf) == nil && now.Before(leaf.NotAfter.Add(-renewBefore)) &&
		len(leaf.DNSNames)+len(leaf.IPAddresses) == len(hosts) &&
		!slices.ContainsFunc(hosts, func(host string) bool { return leaf.VerifyHostname(host) != nil })
}

// issue signs with the new key itself if there is no parent.
func issue(template *x509.Certificate, parent *tls.Certificate) (secrets.Data, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	if parent == nil {
		parent = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, parent.Leaf, key.Public(), parent.PrivateKey)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return secrets.Versioned(secrets.Data{
		corev1.TLSCertKey:       pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		corev1.TLSPrivateKeyKey: pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
	}), nil
}
