package stack

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/yaml"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Decode reads a stream of YAML documents. One without an apiVersion gets Keyturn's.
func Decode(manifests string) ([]*unstructured.Unstructured, error) {
	var objects []*unstructured.Unstructured
	decoder := yaml.NewYAMLToJSONDecoder(strings.NewReader(manifests))
	for {
		object := &unstructured.Unstructured{}
		if err := decoder.Decode(&object.Object); errors.Is(err, io.EOF) {
			return objects, nil
		} else if err != nil {
			return nil, err
		}
		if len(object.Object) == 0 {
			continue
		}
		if object.GetAPIVersion() == "" {
			object.SetAPIVersion(v1alpha1.GroupVersion.String())
		}
		objects = append(objects, object)
	}
}

// Apply applies YAML documents on the server side, with namespace for those that name none.
// A field that an earlier Apply set and this one lacks is removed.
func (c *ControlPlane) Apply(ctx context.Context, namespace, manifests string) ([]*unstructured.Unstructured, error) {
	objects, err := Decode(manifests)
	if err != nil {
		return nil, err
	}
	for _, object := range objects {
		namespaced, err := c.Client.IsObjectNamespaced(object)
		if err != nil {
			return nil, err
		}
		if namespaced && object.GetNamespace() == "" {
			object.SetNamespace(namespace)
		}
		err = c.Client.Apply(ctx, client.ApplyConfigurationFromUnstructured(object), client.FieldOwner("stack"), client.ForceOwnership)
		if err != nil {
			return nil, fmt.Errorf("applying %s %s: %w", object.GetKind(), object.GetName(), err)
		}
	}
	return objects, nil
}

// CreateNamespace creates a namespace unless it exists.
func (c *ControlPlane) CreateNamespace(ctx context.Context, name string) error {
	return client.IgnoreAlreadyExists(c.Client.Create(ctx, &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: name}}))
}

// WaitReadyCondition waits until one of Keyturn's resources has a Ready condition
// of the given status for its current generation, and returns the condition.
func (c *ControlPlane) WaitReadyCondition(
	ctx context.Context,
	kind, namespace, name string,
	want metav1.ConditionStatus,
) (metav1.Condition, error) {
	var found metav1.Condition
	err := Poll(ctx, func(ctx context.Context) error {
		object := &unstructured.Unstructured{}
		object.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(kind))
		if err := c.Client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, object); err != nil {
			return err
		}
		var common struct {
			Status v1alpha1.Status `json:"status"`
		}
		if err := runtime.DefaultUnstructuredConverter.FromUnstructured(object.Object, &common); err != nil {
			return err
		}
		ready := meta.FindStatusCondition(common.Status.Conditions, v1alpha1.ConditionReady)
		switch {
		case ready == nil || ready.ObservedGeneration != object.GetGeneration():
			return fmt.Errorf("%s %s has no Ready condition for generation %d", kind, name, object.GetGeneration())
		case ready.Status != want:
			return fmt.Errorf("%s %s has Ready=%s: %s: %s", kind, name, ready.Status, ready.Reason, ready.Message)
		}
		found = *ready
		return nil
	})
	return found, err
}

// SecretValue waits for one value of a Secret.
func (c *ControlPlane) SecretValue(ctx context.Context, namespace, name, key string) (string, error) {
	var secret corev1.Secret
	err := Poll(ctx, func(ctx context.Context) error {
		if err := c.Client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, &secret); err != nil {
			return err
		}
		if _, ok := secret.Data[key]; !ok {
			return fmt.Errorf("the Secret %s has no key %s", name, key)
		}
		return nil
	})
	return string(secret.Data[key]), err
}

// Kubectl runs kubectl as the administrator and returns its standard output. The error holds its standard error.
// A --token or --kubeconfig among the arguments overrides the administrator's.
func (c *ControlPlane) Kubectl(ctx context.Context, stdin string, args ...string) (string, error) {
	kubectl, err := Tool(ctx, "kubectl")
	if err != nil {
		return "", err
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, kubectl, args...)
	cmd.Env = append(os.Environ(), c.Env()...)
	cmd.Stdin = strings.NewReader(stdin)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("kubectl: %w: %s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(output), err
}

// Env points kubectl and Helm at this control plane, and keeps them from the user's own settings and caches.
func (c *ControlPlane) Env() []string {
	return []string{
		"KUBECONFIG=" + c.Kubeconfig,
		"KUBECACHEDIR=" + filepath.Join(c.dir, "kube-cache"),
		"KUBERC=off",
		"HELM_CACHE_HOME=" + filepath.Join(c.dir, "helm"),
		"HELM_CONFIG_HOME=" + filepath.Join(c.dir, "helm"),
		"HELM_DATA_HOME=" + filepath.Join(c.dir, "helm"),
	}
}

func (c *ControlPlane) installCRDs(ctx context.Context) error {
	root, err := Root()
	if err != nil {
		return err
	}
	files, err := filepath.Glob(filepath.Join(root, "config", "crd", "bases", "*.yaml"))
	if err != nil {
		return err
	}
	for _, file := range files {
		manifest, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		if _, err := c.Apply(ctx, "", string(manifest)); err != nil {
			return err
		}
	}
	return c.WaitForCRDs(ctx)
}

// WaitForCRDs waits until the API server serves each of Keyturn's kinds that has a CRD.
func (c *ControlPlane) WaitForCRDs(ctx context.Context) error {
	return Poll(ctx, func(ctx context.Context) error {
		var crds apiextensionsv1.CustomResourceDefinitionList
		if err := c.Client.List(ctx, &crds); err != nil {
			return err
		}
		err := errors.New("none of Keyturn's CRDs is installed")
		for _, crd := range crds.Items {
			if crd.Spec.Group == v1alpha1.GroupVersion.Group {
				list := &unstructured.UnstructuredList{}
				list.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(crd.Spec.Names.ListKind))
				if err = c.Client.List(ctx, list, client.Limit(1)); err != nil {
					break
				}
			}
		}
		return err
	})
}
