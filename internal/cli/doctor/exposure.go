package doctor

import (
	"cmp"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// httpRoute is the part of Gateway API's kind that says where requests go.
type httpRoute struct {
	Spec struct {
		Rules []struct {
			BackendRefs []struct {
				Name      string `json:"name"`
				Namespace string `json:"namespace"`
			} `json:"backendRefs"`
		} `json:"rules"`
	} `json:"spec"`
}

func leadsToPublicService(ingress *networkingv1.Ingress) bool {
	isPublic := func(backend *networkingv1.IngressBackend) bool {
		return backend != nil && backend.Service != nil && backend.Service.Name == publicService
	}
	isPublicPath := func(path networkingv1.HTTPIngressPath) bool { return isPublic(&path.Backend) }
	hasPublicPath := func(rule networkingv1.IngressRule) bool {
		return rule.HTTP != nil && slices.ContainsFunc(rule.HTTP.Paths, isPublicPath)
	}
	return isPublic(ingress.Spec.DefaultBackend) || slices.ContainsFunc(ingress.Spec.Rules, hasPublicPath)
}

// publicRoute names an Ingress or HTTPRoute that leads to the public listener. It is empty if none is found.
func (i *Install) publicRoute(result *Result) string {
	for _, ingress := range i.Ingresses.Items {
		if ingress.Namespace == i.Namespace && leadsToPublicService(&ingress) {
			return "the Ingress " + ingress.Name
		}
	}
	for _, stored := range i.HTTPRoutes.Items {
		var route httpRoute
		_ = runtime.DefaultUnstructuredConverter.FromUnstructured(stored.Object, &route) // one of another shape leads nowhere
		for _, rule := range route.Spec.Rules {
			for _, backend := range rule.BackendRefs {
				if backend.Name == publicService && cmp.Or(backend.Namespace, stored.GetNamespace()) == i.Namespace {
					return "the HTTPRoute " + stored.GetNamespace() + "/" + stored.GetName()
				}
			}
		}
	}
	result.skip(i.Ingresses.Unread, i.HTTPRoutes.Unread)
	return ""
}

func checkIssuer(install *Install, result *Result) {
	issuer, known := install.serverFlag("issuer", result)
	if !known || !isInCluster(issuer, install.Namespace) {
		return
	}
	route := install.publicRoute(result)
	service := install.PublicService.Object
	isExposed := service != nil && (service.Spec.Type == corev1.ServiceTypeLoadBalancer || service.Spec.Type == corev1.ServiceTypeNodePort)
	if route == "" && isExposed {
		route = "the " + string(service.Spec.Type) + " Service " + service.Name
	}
	if route == "" {
		result.skip(install.PublicService.Unread)
		return
	}
	result.add(Problem, "%s makes Keyturn public, but its issuer %s works only inside the cluster, "+
		"so browsers are sent where they cannot go; "+
		"set the value issuer (--issuer) to the public URL", route, issuer)
}

func isInCluster(issuer, home string) bool {
	parsed, err := url.Parse(issuer)
	if err != nil {
		return false
	}
	host := strings.ToLower(parsed.Hostname())
	if _, err := netip.ParseAddr(host); err == nil {
		return false
	}
	return host == publicService || host == publicService+"."+home || strings.Contains(host+".", "."+home+".svc.")
}

func checkTrustedProxies(install *Install, result *Result) {
	if trusted, known := install.serverFlag("trusted-proxies", result); !known || trusted != "" {
		return
	}
	if route := install.publicRoute(result); route != "" {
		result.add(Problem, "Keyturn is behind %s and trusts no proxy, so all clients share one login rate limit, "+
			"and the audit log has the proxy's address; "+
			"set the value trustedProxies (--trusted-proxies) to the addresses of the proxy's pods", route)
	}
}
