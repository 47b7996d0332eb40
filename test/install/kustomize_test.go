package install_test

import (
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/diff"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestKustomizeInstallsAndUninstalls(t *testing.T) {
	c := newCluster(t)
	directory := harness.Path(t, "config/default")
	c.kubectl(t, "apply", "-k", directory)
	i := c.run(t, "keyturn")
	i.doTheMainJob(t)
	i.checkAdmission(t)
	i.checkWarnings(t)
	i.checkLeastPrivilege(t)
	i.remove(t)

	c.kubectl(t, "apply", "-k", directory)
	if c.kubectl(t, "get", "validatingwebhookconfiguration", "keyturn-admission-keyturn", "-o", "jsonpath={..caBundle}") == "" {
		t.Error("applying again removed the controller's caBundle")
	}
	c.kubectl(t, "delete", "-k", directory, "-l", "app.kubernetes.io/name=keyturn")
	wantNothingLeft(t, i.Cluster)
	wantContains(t, "what the uninstall kept", i.Kubectl(t, "get", "users,secrets"),
		"alice-credentials", "default-signing-key", "user.keyturn.dev/alice")

	overlay := filepath.Join(copyConfig(t), "mine")
	harness.Must(t, os.Mkdir(overlay, 0o700))
	writeFile(t, filepath.Join(overlay, "kustomization.yaml"), harness.CodeBlock(t, "install.md", "With kustomize", "yaml"))
	c.kubectl(t, "apply", "-k", overlay)
	i = c.run(t, "keyturn")
	if i.Issuer != "https://auth.example.test" {
		t.Errorf("with the manual's overlay the issuer is %s", i.Issuer)
	}
	registration := map[string]string{"username": "bob", "password": "orange kettle on a bicycle"}
	harness.PostJSON(t, i.PublicURL+"/account/register", registration).Want(t, http.StatusCreated)
	i.remove(t)
}

func copyConfig(t *testing.T) string {
	t.Helper()
	config := filepath.Join(t.TempDir(), "config")
	harness.Must(t, os.CopyFS(config, os.DirFS(harness.Path(t, "config"))))
	return config
}

func TestKustomizeAndTheChartInstallTheSameInAnyNamespace(t *testing.T) {
	const namespace = "other-home"
	directory := filepath.Join(copyConfig(t), "default")
	file := filepath.Join(directory, "kustomization.yaml")
	writeFile(t, file, strings.Replace(readFile(t, file), "\nnamespace: keyturn\n", "\nnamespace: "+namespace+"\n", 1))

	plain := essentials(t, namespace, harness.Command(t, "", nil, harness.Tool(t, "kubectl"), "kustomize", directory))
	// Helm makes the namespace itself, and leaves out the roles that kustomize leaves unbound.
	delete(plain, "Namespace /"+namespace)
	delete(plain, "Role "+namespace+"/keyturn-registration")
	delete(plain, "Role "+namespace+"/keyturn-identity-providers")
	charted := essentials(t, namespace, mustRender(t, "-n", namespace))

	if a, b := slices.Sorted(maps.Keys(plain)), slices.Sorted(maps.Keys(charted)); !slices.Equal(a, b) {
		t.Fatalf("the objects differ (-kustomize +chart):\n%s", diff.Diff(a, b))
	}
	for name := range plain {
		if plain[name] != charted[name] {
			difference := diff.Diff(strings.Split(plain[name], "\n"), strings.Split(charted[name], "\n"))
			t.Errorf("%s differs (-kustomize +chart):\n%s", name, difference)
		}
	}
}

// essentials maps each object to its YAML, without labels and annotations, and with arguments as the process gets them.
func essentials(t *testing.T, namespace, manifests string) map[string]string {
	t.Helper()
	objects, err := stack.Decode(manifests)
	harness.Must(t, err)
	result := map[string]string{}
	for _, object := range objects {
		name := object.GetKind() + " " + object.GetNamespace() + "/" + object.GetName()
		delete(object.Object, "metadata")
		content, err := yaml.Marshal(object.Object)
		harness.Must(t, err)
		if object.GetKind() == "Deployment" {
			var deployment appsv1.Deployment
			harness.Must(t, runtime.DefaultUnstructuredConverter.FromUnstructured(object.Object, &deployment))
			deployment.Spec.Template.Labels = nil
			container := &deployment.Spec.Template.Spec.Containers[0]
			container.Args = slices.Sorted(slices.Values(expandedArgs(*container, namespace)))
			container.Env = slices.DeleteFunc(container.Env, func(variable corev1.EnvVar) bool {
				return !strings.HasPrefix(variable.Name, "KEYTURN_")
			})
			content, err = yaml.Marshal(deployment)
			harness.Must(t, err)
		}
		result[name] = string(content)
	}
	return result
}
