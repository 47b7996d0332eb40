// Package kubeconfig writes the two kubeconfig files of a cluster login: the user's and the API server's.
package kubeconfig

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/client-go/tools/clientcmd/api"
	"k8s.io/client-go/util/cert"
)

// User is a person's entry.
type User struct {
	// Name is that of the user entry, and of the cluster and context if there is a Server.
	Name string
	// Command and Args run the credential plugin.
	Command string
	Args    []string
	// Server and ClusterCA are optional.
	Server    string
	ClusterCA []byte
}

// YAML renders the entry as a kubeconfig.
func (u User) YAML() ([]byte, error) {
	config := api.NewConfig()
	config.AuthInfos[u.Name] = &api.AuthInfo{Exec: &api.ExecConfig{
		APIVersion:      "client.authentication.k8s.io/v1",
		Command:         u.Command,
		Args:            u.Args,
		InteractiveMode: api.IfAvailableExecInteractiveMode,
		InstallHint:     "This cluster's login needs the keyturn binary on your PATH.",
	}}
	if u.Server != "" {
		if _, err := parseHTTPS(u.Server); err != nil {
			return nil, fmt.Errorf("--server: %w", err)
		}
		addContext(config, u.Name, u.Name, &api.Cluster{Server: u.Server, CertificateAuthorityData: u.ClusterCA})
	}
	return clientcmd.Write(*config)
}

// Webhook tells the API server where to send TokenReviews.
type Webhook struct {
	// URL gets the path /tokenreview if it has none.
	URL string
	// ServerName is the name to expect in the certificate, if it is not the URL's host.
	ServerName string
	CA         []byte
	// Serving, if known, is the servers' certificate.
	Serving []byte
}

// YAML renders the file for --authentication-token-webhook-config-file.
func (w Webhook) YAML() ([]byte, error) {
	target, err := parseHTTPS(w.URL)
	if err != nil {
		return nil, fmt.Errorf("--url: %w", err)
	}
	if strings.Trim(target.Path, "/") == "" {
		target.Path = "/tokenreview"
	}
	ca, err := Certificates(w.CA)
	if err != nil {
		return nil, err
	}
	if err := w.checkName(target.Hostname()); err != nil {
		return nil, err
	}
	config := api.NewConfig()
	config.AuthInfos["kube-apiserver"] = &api.AuthInfo{}
	cluster := &api.Cluster{Server: target.String(), TLSServerName: w.ServerName, CertificateAuthorityData: ca}
	addContext(config, "keyturn", "kube-apiserver", cluster)
	return clientcmd.Write(*config)
}

// checkName finds now what would otherwise show only in the API server's log, after a restart.
func (w Webhook) checkName(host string) error {
	if len(w.Serving) == 0 {
		return nil
	}
	chain, err := cert.ParseCertsPEM(w.Serving)
	if err != nil {
		return fmt.Errorf("the servers' certificate: %w", err)
	}
	if w.ServerName != "" {
		host = w.ServerName
	}
	if chain[0].VerifyHostname(host) != nil {
		return fmt.Errorf("the servers' certificate is not valid for %s; set --tls-server-name to one of: %s",
			host, strings.Join(chain[0].DNSNames, ", "))
	}
	return nil
}

// Certificates keeps only the certificates of a PEM file, so that a private key beside them is never handed out.
func Certificates(file []byte) ([]byte, error) {
	certificates, err := cert.ParseCertsPEM(bytes.TrimPrefix(file, []byte("\ufeff")))
	if err != nil {
		return nil, errors.New("the certificate authority holds no valid PEM certificate")
	}
	var kept []byte
	for _, certificate := range certificates {
		kept = append(kept, pem.EncodeToMemory(&pem.Block{Type: cert.CertificateBlockType, Bytes: certificate.Raw})...)
	}
	return kept, nil
}

func addContext(config *api.Config, name, user string, cluster *api.Cluster) {
	config.Clusters[name] = cluster
	config.Contexts[name] = &api.Context{Cluster: name, AuthInfo: user}
	config.CurrentContext = name
}

func parseHTTPS(raw string) (*url.URL, error) {
	parsed, err := url.Parse(raw)
	if err != nil || parsed.Scheme != "https" {
		return nil, errors.New("write an https URL: tokens are sent to it")
	}
	if parsed.Hostname() == "" {
		return nil, errors.New("the URL has no host")
	}
	return parsed, nil
}
