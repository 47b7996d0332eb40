// Package proxyconfig writes the configuration with which each proxy asks Keyturn. The manual and the tests take theirs from here.
package proxyconfig

import (
	"bytes"
	"embed"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/template"

	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/internal/rules/identity"
)

// Variant is one configuration of a proxy.
type Variant struct {
	// Name is empty if the proxy has only one.
	Name string
	// Flags are those of keyturn proxy-config that have an effect on it, beside --policy.
	Flags    []string
	template string
}

var (
	overHTTP  = []string{"namespace", "check-addr", "listen", "service", "backend"}
	overGRPC  = []string{"namespace", "grpc-addr", "listen", "service", "backend"}
	onIngress = []string{"namespace", "check-addr"}
	inMesh    = []string{"namespace", "check-addr", "service"}
)

// variants lists each proxy's default first.
var variants = map[string][]Variant{
	"nginx":   {{"", overHTTP, "nginx.conf"}},
	"caddy":   {{"", overHTTP, "Caddyfile"}},
	"haproxy": {{"config", overHTTP, "haproxy.cfg"}, {"lua", nil, "haproxy.lua"}},
	"envoy":   {{"grpc", overGRPC, "envoy.yaml"}, {"http", overHTTP, "envoy.yaml"}},
	"traefik": {
		{"kubernetes", onIngress, "traefik-kubernetes.yaml"},
		{"file", []string{"namespace", "check-addr", "service", "backend"}, "traefik-file.yaml"},
	},
	"ingress-nginx": {
		{"nginx", []string{"namespace", "check-addr", "issuer"}, "ingress-nginx.yaml"},
		{"traefik", onIngress, "ingress-nginx.yaml"},
	},
	"haproxy-ingress": {{"", onIngress, "haproxy-ingress.yaml"}},
	"envoy-gateway":   {{"", []string{"namespace", "service"}, "envoy-gateway.yaml"}},
	"istio":           {{"sidecar", inMesh, "istio.yaml"}, {"ambient", inMesh, "istio.yaml"}},
	"gateway-api":     {{"", []string{"namespace"}, "gateway-api.yaml"}},
}

// Proxies lists the names that Find knows.
func Proxies() []string { return slices.Sorted(maps.Keys(variants)) }

// VariantsOf lists the names of a proxy's variants, the default first. It is empty if the proxy has only one.
func VariantsOf(proxy string) (names []string) {
	for _, variant := range variants[proxy] {
		if variant.Name != "" {
			names = append(names, variant.Name)
		}
	}
	return names
}

// Find takes an empty name for the proxy's default variant.
func Find(proxy, name string) (Variant, error) {
	for _, variant := range variants[proxy] {
		if name == "" || name == variant.Name {
			return variant, nil
		}
	}
	switch names := VariantsOf(proxy); {
	case variants[proxy] == nil:
		return Variant{}, fmt.Errorf("no proxy is called %q; choose from %s", proxy, strings.Join(Proxies(), ", "))
	case names == nil:
		return Variant{}, fmt.Errorf("%s has no variants; leave out --variant", proxy)
	default:
		return Variant{}, fmt.Errorf("--variant must be %s for %s", strings.Join(names, " or "), proxy)
	}
}

// requestHeaders are all that Keyturn reads of a client's request, unless an expression names more.
var requestHeaders = []string{
	"authorization", "cookie", "x-api-key", "accept", "sec-fetch-mode", "x-requested-with",
	"origin", "access-control-request-method", "x-forwarded-proto",
}

// identityPrefixes cover the identity headers, and the spellings of them that some apps read as the same.
var identityPrefixes = []string{"x-auth", "x_auth", "x.auth"}

//go:embed templates
var files embed.FS

func parseTemplates() (*template.Template, error) {
	return template.New("").Funcs(template.FuncMap{
		"identityHeaders":  func() []string { return identity.Headers[:] },
		"identityPrefixes": func() []string { return identityPrefixes },
		"requestHeaders":   func() []string { return requestHeaders },
		"join":             func(separator string, items []string) string { return strings.Join(items, separator) },
		"lower":            strings.ToLower,
		// yaml quotes a name such as 123 or no, which would otherwise stop being text.
		"yaml": func(text string) (string, error) {
			quoted, err := yaml.Marshal(text)
			return string(bytes.TrimSpace(quoted)), err
		},
	}).ParseFS(files, "templates/*")
}

// Write checks the options and returns the configuration.
func (v Variant) Write(options Options) ([]byte, error) {
	values, err := options.resolve(v)
	if err != nil {
		return nil, err
	}
	templates, err := parseTemplates()
	if err != nil {
		return nil, err
	}
	var config bytes.Buffer
	err = templates.ExecuteTemplate(&config, v.template, values)
	return config.Bytes(), err
}
