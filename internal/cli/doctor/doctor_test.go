package doctor

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/internal/rules/pki"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// wantReport examines an Install that is written as YAML. An empty want is a check that passes.
func wantReport(t *testing.T, check func(*Install, *Result), source, want string) {
	t.Helper()
	install := Install{Namespace: "auth"}
	if err := yaml.UnmarshalStrict([]byte(source), &install); err != nil {
		t.Fatal(err)
	}
	var result Result
	check(&install, &result)
	if got := fmt.Sprint(result.Findings); (want == "") != (len(result.Findings) == 0) || !strings.Contains(got, want) {
		t.Errorf("%s\ngot %s, want %q", source, got, want)
	}
}

func server(args, env string) string {
	return "server: {object: {metadata: {namespace: auth}, spec: {template: {spec: " +
		"{containers: [{args: [serve, " + args + "], env: [" + env + "]}]}}}}}\n"
}

func TestAPodThatIsNotReadyIsExplained(t *testing.T) {
	for status, want := range map[string]string{
		"{conditions: [{type: Ready, status: 'True'}]}":                                         "",
		"{containerStatuses: [{image: a/b, state: {waiting: {reason: ImagePullBackOff}}}]}":     "cannot pull a/b",
		"{containerStatuses: [{state: {waiting: {}}, lastState: {terminated: {exitCode: 1}}}]}": "logs --previous p",
		"{containerStatuses: [{lastState: {terminated: {reason: OOMKilled}}}]}":                 "ran out of memory",
		"{phase: Pending}": "describe pod p",
	} {
		wantReport(t, checkPods, server("", "")+"controller: {object: {status: {readyReplicas: 1}}}\n"+
			"pods: {items: [{metadata: {name: p, labels: {app.kubernetes.io/component: server}}, status: "+status+"}]}", want)
	}
	wantReport(t, checkPods, "controller: {object: {spec: {replicas: 0}}}", "keyturn-controller is scaled to zero")
	wantReport(t, checkPods, "server: {object: {spec: {replicas: 2}, status: {readyReplicas: 1}}}", "only 1 of 2 pods")
}

func TestASecondInstallsResourcesAreNoMistake(t *testing.T) {
	const (
		seen   = "AuthRole: {items: [{kind: AuthRole, metadata: {namespace: other, name: buyer}, status: {conditions: [{type: Ready}]}}]}"
		unseen = "AuthRole: {items: [{kind: AuthRole, metadata: {namespace: other, name: buyer}}]}"
		late   = "User: {items: [{kind: User, metadata: {namespace: other, name: late}}]}"
		pod    = "workloads: {items: [{metadata: {namespace: other, labels: {app.kubernetes.io/name: keyturn}}}]}"
	)
	wantReport(t, checkNamespaces, "resources: {"+seen+"}", "")
	wantReport(t, checkNamespaces, "resources: {"+unseen+"}\n"+pod, "")
	wantReport(t, checkNamespaces, "resources: {"+unseen+"}", "AuthRole other/buyer does nothing there")
	wantReport(t, checkNamespaces, "resources: {"+seen+", "+late+"}", "User other/late does nothing there")
}

func TestAKindIsCheckedInTheNamespacesWhereItCounts(t *testing.T) {
	unseen := func(kind, namespace string) string {
		return fmt.Sprintf("resources: {%[1]s: {items: [{kind: %[1]s, metadata: {namespace: %s, name: a}}]}}", kind, namespace)
	}
	wantReport(t, checkReady, unseen("User", "auth"), "has not looked at the latest User auth/a")
	wantReport(t, checkReady, unseen("User", "shop"), "")
	wantReport(t, checkReady, unseen("AccessPolicy", "shop"), "has not looked at the latest AccessPolicy shop/a")
	wantReport(t, checkReady, "resources: {User: {elsewhere: forbidden}}", "")
	wantReport(t, checkReady, "resources: {AccessPolicy: {elsewhere: forbidden}}", "skipped forbidden")
	wantReport(t, checkNamespaces, unseen("AccessPolicy", "shop"), "")
}

func TestASecondInstallsPoliciesAreNoMistake(t *testing.T) {
	const (
		seen   = "roles: {items: [{metadata: {namespace: other, name: buyer}, status: {conditions: [{type: Ready}]}}]}\n"
		unseen = "roles: {items: [{metadata: {namespace: other, name: buyer}}]}\n"
		policy = "policies: {items: [{metadata: {namespace: shop, name: shop}, spec: {rules: [{anyRoles: [buyer]}]}}]}"
	)
	wantReport(t, checkPolicyRoles, "roles: {elsewhere: forbidden}\n"+policy, "{warning AccessPolicy")
	wantReport(t, checkPolicyRoles, seen+policy, "")
	wantReport(t, checkPolicyRoles, unseen+policy, `is called "buyer"`)
}

func TestAKeyMustSignForTheDefaultAudience(t *testing.T) {
	key := func(spec, status string) string {
		return "{metadata: {namespace: auth}, spec: " + spec + ", status: {keys: [{id: a}], " + status + "}}"
	}
	const cannot = "can sign for the default audience"
	for keys, want := range map[string]string{
		key("{}", "activeKeyID: a"):                                        "",
		key("{audiences: [shop]}", "activeKeyID: a"):                       "",
		key("{audiences: [other]}", "activeKeyID: a"):                      cannot,
		key("{algorithm: HS256, audiences: [shop]}", "activeKeyID: a"):     cannot,
		key("{}", "activeKeyID: a") + "," + key("{audiences: [shop]}", ""): cannot,
	} {
		wantReport(t, checkSigningKey, server("--issuer=https://a.test, --audience, shop", "")+"signingKeys: {items: ["+keys+"]}", want)
	}
}

func TestAnInClusterIssuerIsAProblemOnlyBehindAPublicRoute(t *testing.T) {
	const route = "httpRoutes: {items: [{kind: HTTPRoute, metadata: {namespace: edge, name: login}, " +
		"spec: {rules: [{backendRefs: [{name: keyturn, namespace: auth}]}]}}]}"
	asKustomizeHasIt := server("--issuer=$(ISSUER)",
		"{name: NS, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}, {name: ISSUER, value: 'http://keyturn.$(NS).svc:8080'}")
	wantReport(t, checkIssuer, asKustomizeHasIt, "")
	wantReport(t, checkIssuer, asKustomizeHasIt+route,
		"the HTTPRoute edge/login makes Keyturn public, but its issuer http://keyturn.auth.svc:8080")
	wantReport(t, checkIssuer, asKustomizeHasIt+"publicService: {object: {spec: {type: LoadBalancer}}}", "LoadBalancer Service")
	wantReport(t, checkIssuer, server("--issuer=http://keyturn.auth.svc, --issuer=https://auth.example.test", "")+route, "")
	wantReport(t, checkIssuer, server("--issuer=$(FROM_A_CONFIGMAP)", "")+route, "skipped")
	wantReport(t, checkTrustedProxies, asKustomizeHasIt, "")
	wantReport(t, checkTrustedProxies, asKustomizeHasIt+route, "trusts no proxy")
	wantReport(t, checkTrustedProxies, server("--trusted-proxies=10.0.0.0/8", "")+route, "")
}

func TestAnIngressMustAskTheRouteOfItsControllerAboutAPolicyThatExists(t *testing.T) {
	const (
		check   = "http://keyturn-check.auth.svc.cluster.local:8081/check/"
		policy  = "policies: {items: [{metadata: {namespace: shop, name: shop}}]}\n"
		class   = "ingressClasses: {items: [{metadata: {name: mine}, spec: {controller: traefik.io/ingress-controller}}]}"
		traefik = "{metadata: {labels: {app.kubernetes.io/name: traefik}}}"
		standIn = "{metadata: {labels: {app.kubernetes.io/name: traefik}}, " +
			"spec: {containers: [{args: [--providers.kubernetesIngressNGINX]}]}}"
		nginx = "{metadata: {labels: {app.kubernetes.io/name: ingress-nginx}}}"
	)
	middleware := func(address string) string {
		return "middlewares: {items: [{kind: Middleware, metadata: {namespace: shop, name: keyturn-shop}, " +
			"spec: {forwardAuth: {address: '" + address + "'}}}]}"
	}
	for _, test := range [][4]string{
		{nginxAnnotation, check + "nginx/shop/shop", "", ""},
		{nginxAnnotation, check + "nginx/$namespace/shop", "", ""},
		{nginxAnnotation, "http://oauth2-proxy.auth.svc/oauth2/auth", "", ""},
		{nginxAnnotation, check + "nginx/shop/shpo", "", "shop/shpo, which does not exist"},
		{nginxAnnotation, check + "nginx/shop", "", "the path must be /check/nginx/NAMESPACE/POLICY"},
		{nginxAnnotation, "http://keyturn.auth.svc:8080/check/nginx/shop/shop", "", "ask the Service keyturn-check on port 8081"},
		{nginxAnnotation, check + "forward/shop/shop", "", "ingress-nginx must ask /check/nginx/"},
		{nginxAnnotation, check + "forward/shop/shop", class, "Only Traefik's ingress-nginx provider reads them"},
		{nginxAnnotation, check + "nginx/shop/shop", class, "Traefik must ask /check/forward/"},
		{nginxAnnotation, check + "nginx/shop/shop", "workloads: {items: [" + traefik + "]}", "cannot tell which controller"},
		{nginxAnnotation, check + "forward/shop/shop", "workloads: {items: [" + traefik + "," + nginx + "]}", "ingress-nginx must ask"},
		{nginxAnnotation, check + "forward/shop/shop", "workloads: {items: [" + standIn + "," + nginx + "]}",
			"cannot tell which controller"},
		{haproxyAnnotations[0], check + "forward/shop/shop", "", ""},
		{haproxyAnnotations[0], check + "envoy/shop/shop", "", "haproxy-ingress must ask /check/forward/"},
		{traefikAnnotation, "gzip@file, shop-keyturn-shop@kubernetescrd", middleware(check + "forward/shop/shop"), ""},
		{traefikAnnotation, "shop-keyturn-shop@kubernetescrd", middleware(check + "forward/shop/gone"),
			"Middleware shop/keyturn-shop names the AccessPolicy shop/gone"},
		{traefikAnnotation, "keyturn-shop@kubernetescrd", middleware(check + "forward/shop/shop"),
			"names the Middleware keyturn-shop, which does not exist"},
	} {
		ingress := fmt.Sprintf("ingresses: {items: [{metadata: {annotations: {%s: %q}}, spec: {ingressClassName: mine}}]}\n",
			test[0], test[1])
		wantReport(t, checkIngresses, policy+ingress+test[2], test[3])
	}
}

func TestTheWebhooksCertificateMustFitItsCAItsServiceAndTheDate(t *testing.T) {
	issue := func(host string) map[string][]byte {
		stored, createErr := pki.NewCA(now)
		ca, decodeErr := pki.DecodeCA(stored)
		if err := errors.Join(createErr, decodeErr); err != nil {
			t.Fatal(err)
		}
		data, err := ca.Issue([]string{host}, now)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	good := issue("keyturn-webhook.auth.svc")
	other := issue("elsewhere.test")
	for _, test := range []struct {
		serving, trusted map[string][]byte
		at               time.Time
		want             string
	}{
		{good, good, now, ""},
		{good, other, now, "unknown authority"},
		{other, other, now, "valid for elsewhere.test"},
		{good, good, now.AddDate(1, 0, 0), "expired"},
	} {
		wantReport(t, func(install *Install, result *Result) {
			install.TLS.Object = &corev1.Secret{Data: test.serving}
			config := admissionregistrationv1.WebhookClientConfig{
				CABundle: test.trusted[pki.CAKey],
				Service:  &admissionregistrationv1.ServiceReference{Namespace: "auth", Name: "keyturn-webhook"},
			}
			install.Webhooks.Object = &admissionregistrationv1.ValidatingWebhookConfiguration{
				Webhooks: []admissionregistrationv1.ValidatingWebhook{{ClientConfig: config}},
			}
			checkWebhook(install, result, test.at)
		}, "", test.want)
	}
}

func TestAReportIsBoundedAndATenantsTextStaysOnItsLine(t *testing.T) {
	result := Result{Check: "Check"}
	for range 25 {
		result.add(Problem, "bad\nok       \x1b[2J")
	}
	got := (Report{result}).String()
	if strings.Count(got, "\n") != maxShown+2 || strings.Contains(got, "\x1b") || !strings.Contains(got, "and 15 more") {
		t.Errorf("got %s", got)
	}
}
