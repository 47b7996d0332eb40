package stack

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
)

// KeyturnOptions is what the controller and a server both need.
type KeyturnOptions struct {
	// Binary is the path of keyturn, and Dir is where its log goes.
	Binary, Dir string
	// Kubeconfig and Namespace become the flags of those names.
	Kubeconfig, Namespace string
	// Flags come last, so they override the usual ones.
	Flags []string
	// Prefix goes before the command, for example taskset -c 0.
	Prefix []string
}

func (o KeyturnOptions) process(subcommand, opsAddr string, flags ...string) *Process {
	command := prefixed(o.Prefix, o.Binary, subcommand, "--kubeconfig="+o.Kubeconfig, "--namespace="+o.Namespace, "--ops-addr="+opsAddr)
	command = append(append(command, flags...), o.Flags...)
	_, port, _ := strings.Cut(opsAddr, ":")
	p := NewProcess(o.Dir, subcommand+"-"+port, command...)
	p.Ready = answersOK(http.DefaultClient, "http://"+opsAddr+"/readyz")
	return p
}

// Controller is a keyturn controller process.
type Controller struct {
	*Process
	OpsURL string
}

// NewController prepares a controller. Start or Launch runs it.
func NewController(options KeyturnOptions) *Controller {
	ops := FreeAddr()
	return &Controller{Process: options.process("controller", ops), OpsURL: "http://" + ops}
}

// Addrs are the addresses of a server's listeners.
type Addrs struct {
	Public, Check, GRPC, TLS, Ops string
}

// FreeAddrs reserves a server's addresses, so that others can be told of them before it starts.
func FreeAddrs() Addrs {
	return Addrs{Public: FreeAddr(), Check: FreeAddr(), GRPC: FreeAddr(), TLS: FreeAddr(), Ops: FreeAddr()}
}

// Server is a keyturn serve process.
type Server struct {
	*Process
	Addrs                               Addrs
	Issuer                              string
	PublicURL, CheckURL, TLSURL, OpsURL string
}

// NewServer prepares a server. Start or Launch runs it. An empty issuer stands for the server's own public URL.
func NewServer(options KeyturnOptions, addrs Addrs, issuer string) *Server {
	s := &Server{
		Addrs:     addrs,
		PublicURL: "http://" + addrs.Public,
		CheckURL:  "http://" + addrs.Check,
		TLSURL:    "https://" + addrs.TLS,
		OpsURL:    "http://" + addrs.Ops,
	}
	s.Issuer = cmp.Or(issuer, s.PublicURL)
	if parsed, err := url.Parse(s.Issuer); err == nil {
		s.PublicURL += strings.TrimSuffix(parsed.Path, "/")
	}
	s.Process = options.process("serve", addrs.Ops, "--issuer="+s.Issuer,
		"--public-addr="+addrs.Public, "--check-addr="+addrs.Check, "--grpc-addr="+addrs.GRPC, "--tls-addr="+addrs.TLS)
	return s
}
