package install_test

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

const everything = "testdata/everything.yaml"

func render(t *testing.T, args ...string) (string, error) {
	template := []string{"template", "keyturn", harness.Path(t, "charts/keyturn")}
	return harness.TryCommand(t, "", nil, harness.Tool(t, "helm"), append(template, args...)...)
}

func mustRender(t *testing.T, args ...string) string {
	t.Helper()
	manifests, err := render(t, args...)
	harness.Must(t, err)
	return manifests
}

func ofKind[Object any](t *testing.T, manifests, kind string) []Object {
	t.Helper()
	objects, err := stack.Decode(manifests)
	harness.Must(t, err)
	var found []Object
	for _, object := range objects {
		if object.GetKind() == kind {
			var typed Object
			harness.Must(t, runtime.DefaultUnstructuredConverter.FromUnstructured(object.Object, &typed))
			found = append(found, typed)
		}
	}
	if len(found) == 0 {
		t.Fatalf("no %s was rendered", kind)
	}
	return found
}

func TestTheChartPassesLintAndRendersTheSameEveryTime(t *testing.T) {
	for _, values := range []string{harness.Path(t, "charts/keyturn/values.yaml"), everything} {
		harness.Command(t, "", nil, harness.Tool(t, "helm"), "lint", "--strict", harness.Path(t, "charts/keyturn"), "-f", values)
		if first, second := mustRender(t, "-f", values), mustRender(t, "-f", values); first != second {
			t.Errorf("two renderings of %s differ", values)
		}
	}
}

// leaves lists the paths of all values that hold no further ones.
func leaves(values map[string]any) (paths [][]string) {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		inner, _ := values[key].(map[string]any)
		if len(inner) == 0 {
			paths = append(paths, []string{key})
		}
		for _, path := range leaves(inner) {
			paths = append(paths, append([]string{key}, path...))
		}
	}
	return paths
}

func TestEveryValueOfTheChartDoesSomething(t *testing.T) {
	var defaults, changed map[string]any
	harness.Must(t, yaml.Unmarshal([]byte(readFile(t, harness.Path(t, "charts/keyturn/values.yaml"))), &defaults))
	harness.Must(t, yaml.Unmarshal([]byte(readFile(t, everything)), &changed))
	file := filepath.Join(t.TempDir(), "values.yaml")
	// One value can hide another, so each is tried among the changed ones and among the defaults.
	matters := func(path []string, base, source map[string]any, rendered string) bool {
		value, found, _ := unstructured.NestedFieldCopy(source, path...)
		if !found {
			t.Fatalf("%s does not set %v", everything, path)
		}
		values := runtime.DeepCopyJSON(base)
		harness.Must(t, unstructured.SetNestedField(values, value, path...))
		content, err := yaml.Marshal(values)
		harness.Must(t, err)
		writeFile(t, file, string(content))
		manifests, err := render(t, "-f", file)
		return err == nil && manifests != rendered
	}
	// The chart refuses these without their partners, so they cannot be tried alone.
	paired := map[string]string{
		"smtp.url":             "--smtp-url=smtp://keyturn@mail",
		"smtp.from":            "--smtp-from=keyturn@example.test",
		"httpRoute.parentRefs": "- name: gateway",
	}
	withDefaults, withChanges := mustRender(t), mustRender(t, "-f", everything)
	for _, path := range leaves(defaults) {
		name := strings.Join(path, ".")
		if effect, ok := paired[name]; ok {
			wantContains(t, "the chart with "+name, withChanges, effect)
		} else if !matters(path, changed, defaults, withChanges) && !matters(path, defaults, changed, withDefaults) {
			t.Errorf("%s changes nothing", name)
		}
	}
}

func TestTheChartRefusesBadValuesAndSaysWhich(t *testing.T) {
	for set, want := range map[string]string{
		"isuer=https://auth.example.test":                         "isuer",
		"server.replica=3":                                        "replica",
		"issuer=auth.example.test":                                "issuer",
		"firstAdmin=Root":                                         "firstAdmin",
		"sessionTTL=7d":                                           "sessionTTL",
		"smtp.url=smtp://user:secret@mail.example.test":           "smtp/url",
		"smtp.url=smtp://mail.example.test":                       "smtp.from",
		"ingress.enabled=true":                                    "needs the value issuer",
		"cookieName=a;b":                                          "cookieName",
		"issuer=https://example.test/a/../b":                      "issuer",
		"httpRoute.enabled=true,issuer=https://auth.example.test": "parentRefs",
	} {
		if _, err := render(t, "--set", set); err == nil || !strings.Contains(strings.SplitN(err.Error(), "\n", 2)[1], want) {
			t.Errorf("--set %s: got %v, want an error with %q", set, err, want)
		}
	}
}

func TestOnlyThePublicListenerIsEverExposed(t *testing.T) {
	manifests := mustRender(t, "-f", everything)
	for _, service := range ofKind[corev1.Service](t, manifests, "Service") {
		public := len(service.Spec.Ports) == 1 && service.Spec.Ports[0].TargetPort.StrVal == "public"
		if exposed := service.Spec.Type != ""; exposed != public || public != (service.Name == "keyturn") {
			t.Errorf("the Service %s has type %q and ports %v", service.Name, service.Spec.Type, service.Spec.Ports)
		}
	}
	rule := ofKind[networkingv1.Ingress](t, manifests, "Ingress")[0].Spec.Rules[0]
	if backend := rule.HTTP.Paths[0].Backend.Service.Name; rule.Host != "auth.example.test" || backend != "keyturn" {
		t.Errorf("the Ingress sends %s to %s", rule.Host, backend)
	}
	type httpRoute struct {
		Spec struct {
			Rules []struct {
				BackendRefs []corev1.ServicePort `json:"backendRefs"` // a name and a port
			} `json:"rules"`
		} `json:"spec"`
	}
	backend := ofKind[httpRoute](t, manifests, "HTTPRoute")[0].Spec.Rules[0].BackendRefs[0]
	if backend.Name != "keyturn" || backend.Port != 443 {
		t.Errorf("the HTTPRoute leads to %s:%d", backend.Name, backend.Port)
	}
	for _, rule := range ofKind[networkingv1.NetworkPolicy](t, manifests, "NetworkPolicy")[0].Spec.Ingress {
		if port := rule.Ports[0].Port.IntVal; len(rule.From) == 0 && port != 9443 {
			t.Errorf("the NetworkPolicy opens port %d to everybody", port)
		}
	}
}

func TestTheRoutesServeTheIssuersPath(t *testing.T) {
	for issuer, path := range map[string]string{
		"https://example.test":          "/",
		"https://example.test/":         "/",
		"https://example.test/id/auth/": "/id/auth",
	} {
		manifests := mustRender(t, "-f", everything, "--set", "issuer="+issuer)
		rule := ofKind[networkingv1.Ingress](t, manifests, "Ingress")[0].Spec.Rules[0]
		if rule.Host != "example.test" || rule.HTTP.Paths[0].Path != path {
			t.Errorf("for %s the Ingress has %v", issuer, rule)
		}
		wantContains(t, "the HTTPRoute", manifests, `path: {type: PathPrefix, value: "`+path+`"}`)
	}
}

func TestWithEveryValueSetTheAPIServerAndTheBinaryAcceptTheChart(t *testing.T) {
	home := harness.NewNamespace(t, harness.SharedControlPlane(t))
	manifests := mustRender(t, "-n", home.Namespace, "-f", everything,
		"--set", "admission.enabled=true,server.podDisruptionBudget.enabled=true")
	objects, err := stack.Decode(manifests)
	harness.Must(t, err)
	for _, object := range objects {
		err := home.Client.Create(t.Context(), object, client.DryRunAll, client.FieldValidation("Strict"))
		otherProjects := slices.Contains([]string{"HTTPRoute", "ServiceMonitor", "PrometheusRule"}, object.GetKind())
		if err != nil && (!otherProjects || !meta.IsNoMatchError(err)) {
			t.Errorf("%s %s: %v", object.GetKind(), object.GetName(), err)
		}
	}
	for _, deployment := range ofKind[appsv1.Deployment](t, manifests, "Deployment") {
		// Flags are parsed before help is given.
		harness.Command(t, "", nil, harness.Binary(t), append(deployment.Spec.Template.Spec.Containers[0].Args, "--help")...)
	}
}
