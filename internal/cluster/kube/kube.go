// Package kube connects to the API server.
package kube

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	authenticationv1 "k8s.io/api/authentication/v1"
	authorizationv1 "k8s.io/api/authorization/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	utilruntime "k8s.io/apimachinery/pkg/util/runtime"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kinds"
)

// Config reads the named kubeconfig. With no name it tries $KUBECONFIG, ~/.kube/config and the pod's own account.
func Config(kubeconfig string) (*rest.Config, error) {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = kubeconfig
	config, err := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, nil).ClientConfig()
	if err != nil {
		return nil, fmt.Errorf("cannot find the cluster (set --kubeconfig): %w", err)
	}
	// Each caller has its own cap. A shared client-side limit would let one kind of request starve the rest.
	config.QPS = -1
	// Compressing a large listing takes the API server longer than sending it does, inside a cluster.
	config.DisableCompression = true
	return config, nil
}

// Scheme knows every kind that Keyturn reads or writes.
func Scheme() *runtime.Scheme {
	scheme := runtime.NewScheme()
	utilruntime.Must(corev1.AddToScheme(scheme))
	utilruntime.Must(authenticationv1.AddToScheme(scheme))
	utilruntime.Must(authorizationv1.AddToScheme(scheme))
	utilruntime.Must(admissionregistrationv1.AddToScheme(scheme))
	utilruntime.Must(v1alpha1.AddToScheme(scheme))
	return scheme
}

// WithDepthLimit returns a copy of config whose clients can read any resource that the API server stores.
func WithDepthLimit(config *rest.Config) *rest.Config {
	config = rest.CopyConfig(config)
	config.Wrap(func(next http.RoundTripper) http.RoundTripper { return depthLimitingTransport{next} })
	return config
}

// NewClient returns a client without a cache. It needs no discovery, so it can be made while the API server is down.
func NewClient(config *rest.Config) (client.WithWatch, error) {
	mapper := meta.NewDefaultRESTMapper(nil)
	group := v1alpha1.GroupVersion
	for _, kind := range kinds.All {
		plural := group.WithResource(kind.Resource())
		singular := group.WithResource(strings.ToLower(kind.Name))
		mapper.AddSpecific(group.WithKind(kind.Name), plural, singular, meta.RESTScopeNamespace)
	}
	mapper.Add(corev1.SchemeGroupVersion.WithKind("Secret"), meta.RESTScopeNamespace)
	mapper.Add(authenticationv1.SchemeGroupVersion.WithKind("TokenReview"), meta.RESTScopeRoot)
	mapper.Add(authorizationv1.SchemeGroupVersion.WithKind("SelfSubjectAccessReview"), meta.RESTScopeRoot)
	config = WithDepthLimit(config)
	config.UserAgent = cmp.Or(config.UserAgent, rest.DefaultKubernetesUserAgent())
	httpClient, err := rest.HTTPClientFor(config)
	if err != nil {
		return nil, err
	}
	usual, err := client.NewWithWatch(config, client.Options{Scheme: Scheme(), Mapper: mapper, HTTPClient: httpClient})
	if err != nil {
		return nil, err
	}
	return newStreamingClient(usual, config, httpClient)
}
