package memory

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	corev1 "k8s.io/api/core/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	utilruntime "k8s.io/apimachinery/pkg/util/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client/apiutil"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/internal/cluster/kube"
)

// kind is a kind of object that the cluster stores. Each is namespaced.
type kind struct {
	schema.GroupVersionKind
	resource schema.GroupResource
	// crdSchema is nil for Secrets.
	crdSchema *apiextensionsv1.JSONSchemaProps
	hasStatus bool
}

func (k *kind) isCustom() bool { return k.crdSchema != nil }

var (
	scheme     = kube.Scheme()
	secretKind = &kind{GroupVersionKind: corev1.SchemeGroupVersion.WithKind("Secret"), resource: corev1.Resource("secrets")}
)

// kinds has every stored kind by name. All clusters share it, so that the CRDs are read once.
var kinds = sync.OnceValue(func() map[string]*kind {
	byName := map[string]*kind{secretKind.Kind: secretKind}
	files, err := crdFiles()
	utilruntime.Must(err)
	for _, file := range files {
		custom, err := readCRD(file)
		utilruntime.Must(err)
		byName[custom.Kind] = custom
	}
	return byName
})

// crdFiles looks for the CRDs in the working directory and above it.
func crdFiles() ([]string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return nil, err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		files, err := filepath.Glob(filepath.Join(dir, "config", "crd", "bases", "*.yaml"))
		if err != nil || len(files) > 0 {
			return files, err
		}
	}
	return nil, errors.New("cannot find config/crd/bases: run this from inside a checkout of Keyturn")
}

func readCRD(file string) (*kind, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var crd apiextensionsv1.CustomResourceDefinition
	if err := yaml.Unmarshal(text, &crd); err != nil {
		return nil, err
	}
	if len(crd.Spec.Versions) != 1 || crd.Spec.Scope != apiextensionsv1.NamespaceScoped {
		return nil, fmt.Errorf("%s: only namespaced kinds with one version are modelled", file)
	}
	version := crd.Spec.Versions[0]
	return &kind{
		GroupVersionKind: schema.GroupVersionKind{Group: crd.Spec.Group, Version: version.Name, Kind: crd.Spec.Names.Kind},
		resource:         schema.GroupResource{Group: crd.Spec.Group, Resource: crd.Spec.Names.Plural},
		crdSchema:        version.Schema.OpenAPIV3Schema,
		hasStatus:        version.Subresources != nil && version.Subresources.Status != nil,
	}, nil
}

// kindOf finds the kind of an object, or of a list's items.
func kindOf(object runtime.Object) (*kind, error) {
	name, err := apiutil.GVKForObject(object, scheme)
	if err != nil {
		return nil, err
	}
	name.Kind = strings.TrimSuffix(name.Kind, "List")
	found := kinds()[name.Kind]
	if found == nil || found.GroupVersionKind != name {
		return nil, &meta.NoKindMatchError{GroupKind: name.GroupKind(), SearchedVersions: []string{name.Version}}
	}
	return found, nil
}

var restMapper = sync.OnceValue(func() meta.RESTMapper {
	mapper := meta.NewDefaultRESTMapper(nil)
	for _, k := range kinds() {
		plural := k.resource.WithVersion(k.Version)
		singular := k.GroupVersion().WithResource(strings.ToLower(k.Kind))
		mapper.AddSpecific(k.GroupVersionKind, plural, singular, meta.RESTScopeNamespace)
	}
	return mapper
})
