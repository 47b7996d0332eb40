package doctor

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/utils/ptr"

	"keyturn.dev/keyturn/api/v1alpha1"
)

const (
	nginxAnnotation   = "nginx.ingress.kubernetes.io/auth-url"
	traefikAnnotation = "traefik.ingress.kubernetes.io/router.middlewares"
	checkPort         = "8081"
)

var haproxyAnnotations = []string{"haproxy-ingress.github.io/auth-url", "ingress.kubernetes.io/auth-url"}

// proxy is an ingress controller, and the route whose headers it sets.
type proxy struct{ name, route string }

var (
	ingressNginx   = proxy{"ingress-nginx", "nginx"}
	traefik        = proxy{"Traefik", "forward"}
	haproxyIngress = proxy{"haproxy-ingress", "forward"}
	// unknownProxy serves ingress-nginx's annotations, and may be ingress-nginx or Traefik.
	unknownProxy = proxy{}
)

func checkIngresses(install *Install, result *Result) {
	result.skip(install.Ingresses.Unread, install.Ingresses.Elsewhere, install.Policies.Elsewhere)
	for _, ingress := range install.Ingresses.Items {
		where := "Ingress " + ingress.Namespace + "/" + ingress.Name
		if address := ingress.Annotations[nginxAnnotation]; address != "" {
			asker := install.servingNginxAnnotations(&ingress)
			isOurs := checkAuthURL(install, result, where, address, asker)
			if isOurs && asker == traefik {
				result.add(Warning, "%s has ingress-nginx's annotations and a class of Traefik's own. "+
					"Only Traefik's ingress-nginx provider reads them, "+
					"so see that a request with no login is refused", where)
			}
		}
		for _, annotation := range haproxyAnnotations {
			if address := ingress.Annotations[annotation]; address != "" {
				checkAuthURL(install, result, where, address, haproxyIngress)
			}
		}
		checkMiddlewareNames(install, result, where, ingress.Annotations[traefikAnnotation])
	}
	result.skip(install.Middlewares.Elsewhere)
	for _, middleware := range install.Middlewares.Items {
		if address, _, _ := unstructured.NestedString(middleware.Object, "spec", "forwardAuth", "address"); address != "" {
			checkAuthURL(install, result, "Middleware "+middleware.GetNamespace()+"/"+middleware.GetName(), address, traefik)
		}
	}
}

// servingNginxAnnotations cannot go by the IngressClass alone, since Traefik can take over that of ingress-nginx.
func (i *Install) servingNginxAnnotations(ingress *networkingv1.Ingress) proxy {
	className := cmp.Or(ptr.Deref(ingress.Spec.IngressClassName, ""), ingress.Annotations["kubernetes.io/ingress.class"])
	if slices.ContainsFunc(i.IngressClasses.Items, func(class networkingv1.IngressClass) bool {
		return class.Name == className && strings.HasPrefix(class.Spec.Controller, "traefik.io/")
	}) {
		return traefik
	}
	var nginxRuns, traefikRuns, traefikStandsIn bool
	for _, pod := range i.Workloads.Items {
		nginxRuns = nginxRuns || strings.HasSuffix(pod.Labels[nameLabel], "ingress-nginx")
		if pod.Labels[nameLabel] == "traefik" {
			traefikRuns = true
			traefikStandsIn = traefikStandsIn || slices.ContainsFunc(pod.Spec.Containers, hasIngressNginxProvider)
		}
	}
	// Anybody can label a pod, so labels never lead to the advice to ask /check/forward/, which is unsafe behind ingress-nginx.
	if i.Workloads.Elsewhere != "" || traefikStandsIn || (traefikRuns && !nginxRuns) {
		return unknownProxy
	}
	return ingressNginx
}

func hasIngressNginxProvider(container corev1.Container) bool {
	return strings.Contains(strings.ToLower(strings.Join(container.Args, " ")), "kubernetesingressnginx")
}

// checkAuthURL passes over an address that is not Keyturn's, and then reports false.
func checkAuthURL(install *Install, result *Result, where, address string, asker proxy) (ours bool) {
	parsed, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return false
	}
	service, _, _ := strings.Cut(parsed.Hostname(), ".")
	rest, isCheck := strings.CutPrefix(parsed.Path, "/check/")
	route, policyName, _ := strings.Cut(rest, "/")
	inCluster := strings.Contains(parsed.Hostname()+".", ".svc.") || strings.Count(parsed.Hostname(), ".") < 2
	ourService := service == checkService || (service == publicService && inCluster)
	if !ourService && (!isCheck || !slices.Contains([]string{"nginx", "forward", "envoy"}, route)) {
		return false
	}
	if ourService && (service != checkService || parsed.Port() != checkPort) {
		result.add(Problem, "%s asks %s, which does not answer checks; ask the Service %s on port %s",
			where, parsed.Host, checkService, checkPort)
	}
	if !isCheck || strings.Count(policyName, "/") != 1 {
		result.add(Problem, "%s asks %s; the path must be /check/%s/NAMESPACE/POLICY",
			where, parsed.Path, cmp.Or(asker.route, ingressNginx.route))
		return true
	}
	checkRoute(result, where, route, asker)
	exists := slices.ContainsFunc(install.Policies.Items, func(stored v1alpha1.AccessPolicy) bool {
		return stored.Namespace+"/"+stored.Name == policyName
	})
	// nginx fills in a variable such as $namespace for each request.
	if !exists && install.Policies.Elsewhere == "" && !strings.Contains(policyName, "$") {
		result.add(Problem, "%s names the AccessPolicy %s, which does not exist, so every request gets 403; create it, or correct the name",
			where, policyName)
	}
	return true
}

func checkRoute(result *Result, where, route string, asker proxy) {
	const danger = "On another proxy's route every request is refused, or a client can say which path it asks for"
	switch {
	case asker == unknownProxy && (route == ingressNginx.route || route == traefik.route):
		result.add(Skipped, "cannot tell which controller serves %s, which asks /check/%s/; "+
			"ingress-nginx must ask /check/nginx/, and Traefik /check/forward/. %s", where, route, danger)
	case route != asker.route:
		asker = cmp.Or(asker, ingressNginx)
		result.add(Problem, "%s asks /check/%s/, but %s must ask /check/%s/. %s", where, route, asker.name, asker.route, danger)
	}
}

// checkMiddlewareNames looks at the references that keyturn proxy-config prints, which read NAMESPACE-keyturn-POLICY@kubernetescrd.
func checkMiddlewareNames(install *Install, result *Result, where, annotation string) {
	if install.Middlewares.Elsewhere != "" {
		return
	}
	for reference := range strings.SplitSeq(annotation, ",") {
		name, isObject := strings.CutSuffix(strings.TrimSpace(reference), "@kubernetescrd")
		isNamed := func(middleware unstructured.Unstructured) bool {
			return middleware.GetNamespace()+"-"+middleware.GetName() == name
		}
		if isObject && strings.Contains(name, "keyturn-") && !slices.ContainsFunc(install.Middlewares.Items, isNamed) {
			result.add(Problem, "%s names the Middleware %s, which does not exist; "+
				"write NAMESPACE-NAME@kubernetescrd, and apply what keyturn proxy-config traefik prints", where, name)
		}
	}
}
