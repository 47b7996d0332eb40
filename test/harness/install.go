package harness

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
)

// Options says how an install differs from the usual one.
type Options struct {
	// Binary is the keyturn that runs as the controller, the servers and the command line. Default: this checkout's.
	Binary string
	// Servers is the number of replicas. Default: 1.
	Servers int
	// Issuer defaults to the first server's public URL.
	Issuer string
	// Addrs, from stack.FreeAddrs, are the first server's. Set them when Issuer or a flag must name its port.
	Addrs stack.Addrs
	// ServerFlags follow --login-rate-limit=0, and ControllerFlags follow --default-signing-key.
	ServerFlags, ControllerFlags []string
	// WithoutSigningKey leaves out --default-signing-key.
	WithoutSigningKey bool
	// ControlPlane, if set, gives the test a control plane of its own.
	ControlPlane *stack.ControlPlaneOptions
	// TokenWebhook gives the test a control plane of its own that has the first server as its token webhook.
	TokenWebhook bool
}

// Keyturn is one running install. Its Namespace is the home namespace.
type Keyturn struct {
	*Cluster
	// Server is Servers[0], so k.Login, k.Check and k.PublicURL mean the first replica.
	*Server
	Servers    []*Server
	Controller *stack.Controller

	options Options
	turn    atomic.Int64
}

// Install runs a controller and servers in a new home namespace, and waits until they can issue tokens.
func Install(t testing.TB, options Options) *Keyturn {
	t.Helper()
	if options.Addrs == (stack.Addrs{}) {
		options.Addrs = stack.FreeAddrs()
	}
	if options.Issuer == "" {
		options.Issuer = "http://" + options.Addrs.Public
	}
	if options.Binary == "" {
		options.Binary = Binary(t)
	}
	k := &Keyturn{Cluster: newHome(t, options), options: options}
	k.Controller = k.AddController(t)
	if !options.WithoutSigningKey {
		k.WaitReady(t, "SigningKey", "default")
	}
	k.Server = k.startServer(t, options.Addrs, nil)
	for len(k.Servers) < options.Servers {
		k.AddServer(t)
	}
	return k
}

func newHome(t testing.TB, options Options) *Cluster {
	t.Helper()
	if options.ControlPlane == nil && !options.TokenWebhook {
		return NewNamespace(t, SharedControlPlane(t))
	}
	var planeOptions stack.ControlPlaneOptions
	if options.ControlPlane != nil {
		planeOptions = *options.ControlPlane
	}
	if !options.TokenWebhook {
		return NewNamespace(t, NewControlPlane(t, planeOptions))
	}
	// The API server reads the webhook's CA when it starts, before a controller could make one.
	certificate, err := stack.NewCertificate()
	Must(t, err)
	planeOptions.TokenWebhook = &stack.TokenWebhook{URL: "https://" + options.Addrs.TLS + "/tokenreview", CA: certificate.Cert}
	home := NewNamespace(t, NewControlPlane(t, planeOptions))
	Must(t, home.Client.Create(t.Context(), certificate.Secret(home.Namespace, "keyturn-tls")))
	return home
}

// AddController starts a controller with the install's flags and any further ones.
func (k *Keyturn) AddController(t testing.TB, flags ...string) *stack.Controller {
	t.Helper()
	usual := []string{fmt.Sprintf("--default-signing-key=%t", !k.options.WithoutSigningKey)}
	options := k.ProcessOptionsFor(t, k.options.Binary, slices.Concat(usual, k.options.ControllerFlags, flags)...)
	controller := stack.NewController(options)
	Supervise(t, controller.Process)
	Must(t, controller.Start(t.Context()))
	return controller
}

// AddServer starts one more replica, with the install's flags and any further ones.
func (k *Keyturn) AddServer(t testing.TB, flags ...string) *Server {
	t.Helper()
	return k.startServer(t, stack.FreeAddrs(), flags)
}

func (k *Keyturn) startServer(t testing.TB, addrs stack.Addrs, flags []string) *Server {
	t.Helper()
	options := k.ProcessOptionsFor(t, k.options.Binary, slices.Concat([]string{"--login-rate-limit=0"}, k.options.ServerFlags, flags)...)
	server := &Server{Server: stack.NewServer(options, addrs, k.options.Issuer), Home: k.Namespace}
	Supervise(t, server.Process)
	Must(t, server.Start(t.Context()))
	k.Servers = append(k.Servers, server)
	return server
}

// ProcessOptions is for a test that starts a process of its own, with this as the home namespace.
func (c *Cluster) ProcessOptions(t testing.TB, flags ...string) stack.KeyturnOptions {
	t.Helper()
	return c.ProcessOptionsFor(t, Binary(t), flags...)
}

// ProcessOptionsFor is ProcessOptions for any binary, such as a release's.
func (c *Cluster) ProcessOptionsFor(t testing.TB, binary string, flags ...string) stack.KeyturnOptions {
	return stack.KeyturnOptions{Binary: binary, Dir: t.TempDir(), Kubeconfig: c.Kubeconfig, Namespace: c.Namespace, Flags: flags}
}

// TLSClient trusts the CA in the Secret keyturn-tls, for requests to a server's TLSURL.
func (c *Cluster) TLSClient(t testing.TB) *http.Client {
	t.Helper()
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(c.SecretValue(t, "keyturn-tls", "ca.crt"))) {
		t.Fatal("ca.crt of the Secret keyturn-tls holds no certificate")
	}
	client := NewClient()
	client.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}
	return client
}
