package stack

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"keyturn.dev/keyturn/internal/cli/proxyconfig"
)

// nginxFrame runs nginx as a single process of the current user, with every file under its prefix.
const nginxFrame = `daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events { worker_connections 1024; }
http {
access_log off;
client_body_temp_path body;
proxy_temp_path proxy;
fastcgi_temp_path fastcgi;
uwsgi_temp_path uwsgi;
scgi_temp_path scgi;
%s
}
`

const caddyFrame = `{
	admin off
	auto_https off
	persist_config off
}
%s
`

// Proxy is one of the programs that the tests run, with a variant of its configuration.
type Proxy struct{ Program, Variant string }

func (p Proxy) String() string { return strings.TrimSpace(p.Program + " " + p.Variant) }

// The proxies that run outside a cluster.
var (
	Nginx     = Proxy{"nginx", ""}
	Caddy     = Proxy{"caddy", ""}
	HAProxy   = Proxy{"haproxy", "config"}
	EnvoyGRPC = Proxy{"envoy", "grpc"}
	EnvoyHTTP = Proxy{"envoy", "http"}
	Traefik   = Proxy{"traefik", "file"}
)

// Config is what keyturn proxy-config prints.
func (p Proxy) Config(options proxyconfig.Options) (string, error) {
	variant, err := proxyconfig.Find(p.Program, p.Variant)
	if err != nil {
		return "", err
	}
	config, err := variant.Write(options)
	return string(config), err
}

// Start runs the program at path with that configuration, and waits until options.Listen is served.
func (p Proxy) Start(ctx context.Context, path, dir string, options proxyconfig.Options) (*Process, error) {
	config, err := p.Config(options)
	if err != nil {
		return nil, err
	}
	file := filepath.Join(dir, p.Program+".conf")
	var args []string
	switch p.Program {
	case "nginx":
		return StartNginx(ctx, path, dir, options.Listen, config)
	case "caddy":
		config = fmt.Sprintf(caddyFrame, config)
		args = []string{"run", "--config", file, "--adapter", "caddyfile"}
	case "haproxy":
		var action string
		action, err = (Proxy{"haproxy", "lua"}).Config(options)
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, "keyturn.lua"), []byte(action), 0o600)
		}
		args = []string{"-db", "-n", "256", "-f", file}
	case "envoy":
		file += ".yaml"
		args = []string{"--config-path", file, "--disable-hot-restart", "--concurrency", "2", "--log-level", "warn"}
	case "traefik":
		file += ".yaml"
		// As if behind a load balancer, so that a client's X-Forwarded headers get as far as they ever do.
		args = append(TraefikFlags(options.Listen),
			"--providers.file.filename="+file, "--entrypoints.web.forwardedHeaders.trustedIPs=127.0.0.1")
	}
	if err := errors.Join(err, os.WriteFile(file, []byte(config), 0o600)); err != nil {
		return nil, err
	}
	return StartProxy(ctx, dir, options.Listen, append([]string{path}, args...)...)
}

// StartNginx runs the nginx at path with the content of an http block.
func StartNginx(ctx context.Context, path, dir, listen, config string) (*Process, error) {
	file := filepath.Join(dir, "nginx.conf")
	if err := os.WriteFile(file, fmt.Appendf(nil, nginxFrame, config), 0o600); err != nil {
		return nil, err
	}
	return StartProxy(ctx, dir, listen, path, "-p", dir, "-c", file, "-e", "stderr")
}

// TraefikFlags make Traefik listen on one address and call nobody.
func TraefikFlags(listen string) []string {
	return []string{"--entrypoints.web.address=" + listen, "--global.checkNewVersion=false", "--global.sendAnonymousUsage=false"}
}

// StartProxy runs a command, and waits until it has a route for the address.
func StartProxy(ctx context.Context, dir, listen string, command ...string) (*Process, error) {
	process := NewProcess(dir, filepath.Base(command[0]), command...)
	process.Env = []string{"XDG_DATA_HOME=" + dir, "XDG_CONFIG_HOME=" + dir}
	// Traefik listens before it has read its routes.
	process.Ready = answers(http.DefaultClient, "http://"+listen+"/", func(status int) bool { return status != http.StatusNotFound })
	return process, process.Start(ctx)
}
