package kube

import (
	"context"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// streamingClient decodes a listing of Keyturn's resources as it arrives. client-go would hold the whole answer and
// scan it four times before it decodes the first object, which is half of the CPU time that a server needs to start.
type streamingClient struct {
	client.WithWatch
	resources rest.Interface
}

func newStreamingClient(usual client.WithWatch, config *rest.Config, httpClient *http.Client) (client.WithWatch, error) {
	config = rest.CopyConfig(config)
	config.APIPath = "/apis"
	config.GroupVersion = &v1alpha1.GroupVersion
	config.NegotiatedSerializer = serializer.NewCodecFactory(usual.Scheme()).WithoutConversion()
	resources, err := rest.RESTClientForConfigAndClient(config, httpClient)
	return streamingClient{usual, resources}, err
}

// List implements client.Reader. The list must be empty.
func (c streamingClient) List(ctx context.Context, list client.ObjectList, options ...client.ListOption) error {
	kind, err := c.GroupVersionKindFor(list)
	if err != nil || kind.Group != v1alpha1.GroupVersion.Group {
		return c.WithWatch.List(ctx, list, options...)
	}
	itemKind := schema.GroupKind{Group: kind.Group, Kind: strings.TrimSuffix(kind.Kind, "List")}
	mapping, err := c.RESTMapper().RESTMapping(itemKind, kind.Version)
	if err != nil {
		return err
	}
	asked := new(client.ListOptions).ApplyOptions(options)
	body, err := c.resources.Get().NamespaceIfScoped(asked.Namespace, asked.Namespace != "").Resource(mapping.Resource.Resource).
		SpecificallyVersionedParams(asked.AsListOptions(), metav1.ParameterCodec, metav1.SchemeGroupVersion).Stream(ctx)
	if err != nil {
		return err
	}
	defer body.Close()
	return json.UnmarshalRead(body, list, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}
