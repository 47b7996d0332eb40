package proxies

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// This file runs Traefik as an ingress controller, which reads its routes from the API server.

// traefikKinds are those that Traefik watches. Their definitions here have no schema.
var traefikKinds = map[string]string{
	"Middleware": "middlewares", "MiddlewareTCP": "middlewaretcps", "IngressRoute": "ingressroutes", "IngressRouteTCP": "ingressroutetcps",
	"IngressRouteUDP": "ingressrouteudps", "TLSOption": "tlsoptions", "TLSStore": "tlsstores", "TraefikService": "traefikservices",
	"ServersTransport": "serverstransports", "ServersTransportTCP": "serverstransporttcps",
}

const traefikCRD = `
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: %[2]s.traefik.io}
spec:
  group: traefik.io
  scope: Namespaced
  names: {kind: %[1]s, plural: %[2]s}
  versions: [{name: v1alpha1, served: true, storage: true, ` +
	`schema: {openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}}}]`

// An EndpointSlice may not have an address on loopback, so the Service is an ExternalName.
const ingress = `
{apiVersion: networking.k8s.io/v1, kind: IngressClass, metadata: {name: %[1]s}, spec: {controller: %[2]s}}
---
{apiVersion: v1, kind: Service, metadata: {name: shop}, spec: {type: ExternalName, externalName: localhost, ports: [{port: %[3]s}]}}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata: {name: shop}
spec:
  ingressClassName: %[1]s
  rules: [{http: {paths: [{path: /, pathType: Prefix, backend: {service: {name: shop, port: {number: %[3]s}}}}]}}]`

func applyIngress(t *testing.T, app *harness.Cluster, class, controller, backend string) {
	_, port, _ := net.SplitHostPort(backend)
	app.Apply(t, fmt.Sprintf(ingress, class, controller, port))
}

func startTraefik(t *testing.T, k *harness.Keyturn, flags ...string) (address string) {
	address = stack.FreeAddr()
	t.Setenv("KUBECONFIG", k.Kubeconfig)
	command := append([]string{harness.ProxyProgram(t, "traefik")}, append(stack.TraefikFlags(address), flags...)...)
	process, err := stack.StartProxy(t.Context(), t.TempDir(), address, command...)
	harness.Must(t, err)
	harness.Supervise(t, process)
	return address
}

func startTraefikWithMiddlewares(t *testing.T, k *harness.Keyturn, backend string) string {
	for kind, plural := range traefikKinds {
		k.Apply(t, fmt.Sprintf(traefikCRD, kind, plural))
	}
	config, err := stack.Proxy{Program: "traefik", Variant: "kubernetes"}.Config(k.ProxyOptions(""))
	harness.Must(t, err)
	harness.Eventually(t, func() error {
		_, err := k.ControlPlane.Apply(t.Context(), k.Namespace, config)
		return err
	})
	applyIngress(t, k.Cluster, "traefik", "traefik.io/ingress-controller", backend)
	// The configuration's second line is a comment with the annotation.
	annotation := strings.Fields(strings.Split(config, "\n")[1])
	k.Kubectl(t, "annotate", "--overwrite", "ingress", "shop", strings.TrimSuffix(annotation[1], ":")+"="+annotation[2])
	return startTraefik(t, k, "--entrypoints.web.forwardedHeaders.trustedIPs=127.0.0.1",
		"--providers.kubernetesCRD.namespaces="+k.Namespace, "--providers.kubernetesIngress.namespaces="+k.Namespace,
		"--providers.kubernetesIngress.allowExternalNameServices")
}

func startTraefikAsIngressNginx(t *testing.T, k *harness.Keyturn, backend string) string {
	app := harness.NewNamespace(t, k.ControlPlane)
	config, err := stack.Proxy{Program: "ingress-nginx", Variant: "traefik"}.Config(k.ProxyOptions(""))
	harness.Must(t, err)
	applyIngress(t, app, "nginx", "k8s.io/ingress-nginx", backend)
	app.Kubectl(t, "patch", "ingress", "shop", "--patch", config)
	return startTraefik(t, k, "--providers.kubernetesIngressNGINX.watchNamespace="+app.Namespace)
}
