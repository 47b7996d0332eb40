package stack

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/runtime"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/client-go/util/keyutil"
	"k8s.io/klog/v2"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// APIAudience is the API server's own audience, and the issuer of its ServiceAccount tokens.
const APIAudience = "https://kubernetes.default.svc.cluster.local"

// ClusterVariable holds the path of a kubeconfig while hack/cluster runs a command. Tests that start pods
// read this and not KUBECONFIG, so that they never act on a cluster of the user's.
const ClusterVariable = "KEYTURN_TEST_CLUSTER"

// ControlPlaneOptions says how a control plane differs from the usual one.
type ControlPlaneOptions struct {
	// WithoutCRDs leaves Keyturn's CRDs to whoever installs it.
	WithoutCRDs bool
	// TokenWebhook, if set, is asked about every token that the API server does not know.
	TokenWebhook *TokenWebhook
	// APIServerFlags come last, so they override the usual ones.
	APIServerFlags []string
	// APIServerHosts go into its certificate, beside loopback.
	APIServerHosts []string
	// Fsync makes etcd sync its writes to disk, as it does in a real cluster.
	Fsync bool
	// Prefix goes before both commands, for example taskset -c 0.
	Prefix []string
}

// TokenWebhook is where the API server sends TokenReviews. It caches no answer.
type TokenWebhook struct {
	URL string
	CA  []byte
}

// ControlPlane is etcd and kube-apiserver, with RBAC and ServiceAccount tokens. There is no kubelet
// and no controller manager: no pod starts, nothing is garbage-collected and no namespace finishes deleting.
type ControlPlane struct {
	// Etcd and APIServer come back on the same ports with the same data. For an outage use Kill and Start:
	// on SIGTERM the API server waits a minute for open watches.
	Etcd, APIServer *Process
	// EtcdURL is etcd's plain HTTP client URL.
	EtcdURL string
	// EtcdDir holds etcd's data.
	EtcdDir string
	// Config, Client and the file Kubeconfig act as a cluster administrator. Client has no cache.
	Config     *rest.Config
	Client     client.WithWatch
	Kubeconfig string
	// CAFile and ServiceAccountKeyFile are what a controller manager needs.
	CAFile, ServiceAccountKeyFile string

	dir string
}

// StartControlPlane starts a control plane that keeps its files in dir.
func StartControlPlane(ctx context.Context, dir string, options ControlPlaneOptions) (*ControlPlane, error) {
	c := &ControlPlane{dir: dir, EtcdURL: "http://" + FreeAddr(), EtcdDir: filepath.Join(dir, "etcd")}
	if err := errors.Join(c.prepareEtcd(ctx, options), c.prepareAPIServer(ctx, options)); err != nil {
		return nil, err
	}
	if err := c.start(ctx, options); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *ControlPlane) start(ctx context.Context, options ControlPlaneOptions) error {
	if err := c.Etcd.Start(ctx); err != nil {
		return err
	}
	if err := c.APIServer.Start(ctx); err != nil {
		return err
	}
	if options.WithoutCRDs {
		return nil
	}
	return c.installCRDs(ctx)
}

// Close kills both processes. It leaves the files.
func (c *ControlPlane) Close() {
	c.APIServer.Kill()
	c.Etcd.Kill()
}

// RestartAPIServer kills the API server and starts it again, with any further flags.
func (c *ControlPlane) RestartAPIServer(ctx context.Context, flags ...string) error {
	c.APIServer.Kill()
	c.APIServer.Command = append(c.APIServer.Command, flags...)
	return c.APIServer.Start(ctx)
}

func (c *ControlPlane) prepareEtcd(ctx context.Context, options ControlPlaneOptions) error {
	etcd, err := Tool(ctx, "etcd")
	if err != nil {
		return err
	}
	peerURL := "http://" + FreeAddr()
	c.Etcd = NewProcess(c.dir, "etcd", prefixed(options.Prefix, etcd,
		"--data-dir="+c.EtcdDir,
		"--listen-client-urls="+c.EtcdURL, "--advertise-client-urls="+c.EtcdURL,
		"--listen-peer-urls="+peerURL, "--initial-advertise-peer-urls="+peerURL,
		"--initial-cluster=default="+peerURL,
		fmt.Sprintf("--unsafe-no-fsync=%t", !options.Fsync),
		"--log-level=warn")...)
	c.Etcd.Ready = answersOK(http.DefaultClient, c.EtcdURL+"/health")
	return nil
}

func (c *ControlPlane) prepareAPIServer(ctx context.Context, options ControlPlaneOptions) error {
	apiServer, err := Tool(ctx, "kube-apiserver")
	if err != nil {
		return err
	}
	serving, err := NewCertificate(options.APIServerHosts...)
	if err != nil {
		return err
	}
	serviceAccountKey, err := keyutil.MakeEllipticPrivateKeyPEM()
	if err != nil {
		return err
	}
	addr := FreeAddr()
	adminToken := rand.Text()
	host, port, _ := net.SplitHostPort(addr)

	var writeErr error
	file := func(name string, content []byte) string {
		path := filepath.Join(c.dir, name)
		writeErr = errors.Join(writeErr, os.WriteFile(path, content, 0o600))
		return path
	}
	c.CAFile = file("apiserver.crt", serving.Cert)
	c.ServiceAccountKeyFile = file("service-account.key", serviceAccountKey)
	command := prefixed(options.Prefix, apiServer,
		"--etcd-servers="+c.EtcdURL,
		"--bind-address="+host, "--advertise-address="+host, "--secure-port="+port,
		"--endpoint-reconciler-type=none", // it refuses to advertise a loopback address
		"--tls-cert-file="+c.CAFile,
		"--tls-private-key-file="+file("apiserver.key", serving.Key),
		"--token-auth-file="+file("tokens.csv", []byte(adminToken+",admin,admin,system:masters\n")),
		"--authorization-mode=RBAC",
		"--service-account-key-file="+c.ServiceAccountKeyFile,
		"--service-account-signing-key-file="+c.ServiceAccountKeyFile,
		"--service-account-issuer="+APIAudience, "--api-audiences="+APIAudience,
		"--service-cluster-ip-range=127.96.0.0/24", // so that a call to a Service stays on loopback
		"--profiling=false")
	if writeErr != nil {
		return writeErr
	}
	if hook := options.TokenWebhook; hook != nil {
		path, err := writeKubeconfig(c.dir, hook.URL, hook.CA, "")
		if err != nil {
			return err
		}
		command = append(command, TokenWebhookFlags(path)...)
	}
	c.APIServer = NewProcess(c.dir, "kube-apiserver", append(command, options.APIServerFlags...)...)
	c.APIServer.Env = []string{"NO_PROXY=*"} // it calls webhooks by names that a proxy setting would capture
	if err := c.prepareClients("https://"+addr, serving.Cert, adminToken); err != nil {
		return err
	}
	httpClient, err := rest.HTTPClientFor(c.Config)
	c.APIServer.Ready = answersOK(httpClient, c.Config.Host+"/readyz")
	return err
}

// Connect returns the clients of a control plane that another process has started. Etcd and APIServer are nil.
func Connect(dir, kubeconfig string) (*ControlPlane, error) {
	config, err := clientcmd.BuildConfigFromFlags("", kubeconfig)
	if err != nil {
		return nil, err
	}
	c := &ControlPlane{dir: dir}
	return c, c.prepareClients(config.Host, config.CAData, config.BearerToken)
}

// TokenWebhookFlags make an API server use the token webhook that a file describes, and cache none of its answers.
func TokenWebhookFlags(configFile string) []string {
	return []string{"--authentication-token-webhook-config-file=" + configFile, "--authentication-token-webhook-cache-ttl=0s"}
}

func (c *ControlPlane) prepareClients(url string, ca []byte, token string) (err error) {
	c.Config = &rest.Config{Host: url, BearerToken: token, TLSClientConfig: rest.TLSClientConfig{CAData: ca}, QPS: -1}
	c.Config.WarningHandler = rest.NoWarnings{}
	scheme := runtime.NewScheme()
	err = errors.Join(clientgoscheme.AddToScheme(scheme), apiextensionsv1.AddToScheme(scheme), v1alpha1.AddToScheme(scheme))
	if err != nil {
		return err
	}
	c.Client, err = client.NewWithWatch(c.Config, client.Options{Scheme: scheme, Log: klog.Background()})
	if err != nil {
		return err
	}
	c.Kubeconfig, err = c.TokenKubeconfig(token)
	return err
}

func prefixed(prefix []string, command ...string) []string {
	return append(append([]string{}, prefix...), command...)
}
