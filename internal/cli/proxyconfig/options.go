package proxyconfig

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"

	"keyturn.dev/keyturn/internal/rules/site"
)

// Options are the flags of keyturn proxy-config. All but Policy may be empty.
type Options struct {
	// Policy is NAMESPACE/NAME, and Namespace is Keyturn's home namespace.
	Policy, Namespace string
	// Service names the app's Service and its HTTPRoute.
	Service string
	// These are host:port. Listen may leave out the host.
	CheckAddr, GRPCAddr, Backend, Listen string
	Issuer                               string
}

// values is what the templates see. None of it has a character that means something in any of their languages.
type values struct {
	Variant, Policy, AppNamespace, HomeNamespace, Service string
	// Name is that of the objects in the app's namespace, and GlobalName that of things which all namespaces share.
	Name, GlobalName             string
	Check, GRPC, Backend, Listen address
	LoginURL                     string
}

type address struct {
	Host string
	Port uint64
}

func (a address) String() string { return net.JoinHostPort(a.Host, strconv.FormatUint(a.Port, 10)) }

func parseAddress(flag, text string) (address, error) {
	host, portText, err := net.SplitHostPort(text)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	_, isHost := site.Hostname(text)
	listensEverywhere := host == "" && flag == "listen"
	hasPort := err == nil && portErr == nil && port != 0
	if !hasPort || (!isHost && !listensEverywhere) {
		return address{}, fmt.Errorf("--%s must be a host and a port, such as 127.0.0.1:8080, not %q", flag, text)
	}
	return address{host, port}, nil
}

func (o Options) resolve(variant Variant) (values, error) {
	namespace, name, _ := strings.Cut(o.Policy, "/")
	if len(validation.IsDNS1123Label(namespace))+len(validation.IsDNS1123Subdomain(name)) > 0 {
		return values{}, fmt.Errorf("--policy must name an AccessPolicy as NAMESPACE/NAME, such as shop/shop, not %q", o.Policy)
	}
	plainName := strings.ReplaceAll(name, ".", "-")
	v := values{
		Variant:       variant.Name,
		Policy:        o.Policy,
		AppNamespace:  namespace,
		HomeNamespace: cmp.Or(o.Namespace, "keyturn"),
		Service:       cmp.Or(o.Service, plainName),
		Name:          "keyturn-" + plainName,
		GlobalName:    "keyturn-" + namespace + "-" + plainName,
	}
	if len(validation.IsDNS1123Label(v.HomeNamespace)) > 0 {
		return values{}, fmt.Errorf("--namespace: %q is not the name of a namespace", v.HomeNamespace)
	}
	if slices.Contains(variant.Flags, "service") && len(validation.IsDNS1123Label(v.Service)) > 0 {
		return values{}, fmt.Errorf("--service: %q is not the name of a Service", v.Service)
	}
	if o.Issuer != "" {
		loginSite, err := site.New(o.Issuer, site.Cookie{})
		if err != nil {
			return values{}, err
		}
		v.LoginURL = loginSite.LoginURL("")
	}
	var errs [4]error
	check := "keyturn-check." + v.HomeNamespace + ".svc.cluster.local"
	v.Check, errs[0] = parseAddress("check-addr", cmp.Or(o.CheckAddr, check+":8081"))
	v.GRPC, errs[1] = parseAddress("grpc-addr", cmp.Or(o.GRPCAddr, check+":9001"))
	v.Listen, errs[2] = parseAddress("listen", cmp.Or(o.Listen, ":80"))
	if slices.Contains(variant.Flags, "backend") {
		v.Backend, errs[3] = parseAddress("backend", cmp.Or(o.Backend, v.Service+"."+namespace+".svc.cluster.local:8080"))
	}
	return v, errors.Join(errs[:]...)
}
