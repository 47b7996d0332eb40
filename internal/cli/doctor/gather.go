package doctor

import (
	"context"
	"fmt"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	utilruntime "k8s.io/apimachinery/pkg/util/runtime"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kinds"
	"keyturn.dev/keyturn/internal/cluster/kube"
)

// The names that both installs give their objects.
const (
	serverName     = "keyturn-server"
	controllerName = "keyturn-controller"
	publicService  = "keyturn"
	checkService   = "keyturn-check"
	nameLabel      = "app.kubernetes.io/name"
)

// Unread says what could not be read, and why. It is empty if all was read.
type Unread string

// Listed is the objects of one kind.
type Listed[Item any] struct {
	Items []Item
	// Unread is set if Items may lack some of the home namespace's, and Elsewhere if it may lack those of other namespaces.
	Unread, Elsewhere Unread
}

// Fetched is one object. It is nil if there is none, or if it could not be read.
type Fetched[Object any] struct {
	Object *Object
	Unread Unread
}

// Resource is what the objects of every declared kind share.
type Resource struct {
	Kind              string
	metav1.ObjectMeta `json:"metadata"`
	Status            v1alpha1.Status
}

func (r Resource) String() string { return r.Kind + " " + r.Namespace + "/" + r.Name }

// Install is what the cluster says about one install.
type Install struct {
	Namespace    string
	MissingKinds []string

	Server, Controller Fetched[appsv1.Deployment]
	Pods               Listed[corev1.Pod]
	PublicService      Fetched[corev1.Service]
	Webhooks           Fetched[admissionregistrationv1.ValidatingWebhookConfiguration]
	TLS                Fetched[corev1.Secret]

	// Resources has every declared kind, by its name. The checks need the whole objects of only three.
	Resources   map[string]Listed[Resource]
	Roles       Listed[v1alpha1.AuthRole]
	SigningKeys Listed[v1alpha1.SigningKey]
	Policies    Listed[v1alpha1.AccessPolicy]

	Ingresses      Listed[networkingv1.Ingress]
	IngressClasses Listed[networkingv1.IngressClass]
	// Workloads are the pods of every Keyturn, Traefik and ingress-nginx.
	Workloads               Listed[corev1.Pod]
	HTTPRoutes, Middlewares Listed[unstructured.Unstructured]
}

// Gather reads an install. It fails only if the cluster does not answer at all.
func Gather(ctx context.Context, config *rest.Config, namespace string) (*Install, error) {
	scheme := kube.Scheme()
	utilruntime.Must(appsv1.AddToScheme(scheme))
	utilruntime.Must(networkingv1.AddToScheme(scheme))
	c, err := client.New(kube.WithDepthLimit(config), client.Options{Scheme: scheme})
	if err != nil {
		return nil, err
	}
	install := &Install{Namespace: namespace, Resources: map[string]Listed[Resource]{}}
	// Discovery shows the kinds to everybody, while reading a CRD takes a cluster-wide right.
	for _, kind := range kinds.All {
		_, err := c.RESTMapper().RESTMapping(v1alpha1.GroupVersion.WithKind(kind.Name).GroupKind(), v1alpha1.GroupVersion.Version)
		if meta.IsNoMatchError(err) {
			install.MissingKinds = append(install.MissingKinds, kind.Name)
		} else if err != nil {
			return nil, fmt.Errorf("cannot reach the cluster (see --kubeconfig and --context): %w", err)
		}
	}
	r := reader{c, namespace}
	install.gatherProcesses(ctx, r)
	if err := install.gatherResources(ctx, r); err != nil {
		return nil, err
	}
	install.gatherRoutes(ctx, r)
	return install, ctx.Err()
}

func (i *Install) gatherProcesses(ctx context.Context, r reader) {
	i.Server = get[appsv1.Deployment](ctx, r, "the Deployment", serverName)
	i.Controller = get[appsv1.Deployment](ctx, r, "the Deployment", controllerName)
	i.Pods = typed[corev1.Pod](r.listAtHome(ctx, "pods", &corev1.PodList{}, client.MatchingLabels{nameLabel: "keyturn"}))
	i.PublicService = get[corev1.Service](ctx, r, "the Service", publicService)
	i.Webhooks = get[admissionregistrationv1.ValidatingWebhookConfiguration](ctx, r, "the ValidatingWebhookConfiguration", i.webhooksName())
	i.TLS = get[corev1.Secret](ctx, r, "the Secret", i.tlsSecretName())
}

func (i *Install) gatherResources(ctx context.Context, r reader) error {
	objects := map[string]Listed[runtime.Object]{}
	for _, kind := range kinds.Declared {
		into, err := r.client.Scheme().New(v1alpha1.GroupVersion.WithKind(kind.Name + "List"))
		if err != nil {
			return err
		}
		objects[kind.Name] = r.list(ctx, kind.Plural, into.(client.ObjectList))
		i.Resources[kind.Name] = convert(objects[kind.Name], func(object runtime.Object) Resource {
			return resourceOf(kind, object.(v1alpha1.Object))
		})
	}
	i.Roles = typed[v1alpha1.AuthRole](objects["AuthRole"])
	i.SigningKeys = typed[v1alpha1.SigningKey](objects["SigningKey"])
	i.Policies = typed[v1alpha1.AccessPolicy](objects["AccessPolicy"])
	return nil
}

func resourceOf(kind kinds.Kind, object v1alpha1.Object) Resource {
	return Resource{Kind: kind.Name, ObjectMeta: meta.AsPartialObjectMetadata(object).ObjectMeta, Status: kind.StatusOf(object)}
}

func (i *Install) gatherRoutes(ctx context.Context, r reader) {
	i.Ingresses = typed[networkingv1.Ingress](r.list(ctx, "Ingresses", &networkingv1.IngressList{}))
	i.IngressClasses = typed[networkingv1.IngressClass](r.list(ctx, "IngressClasses", &networkingv1.IngressClassList{}))
	i.Workloads = typed[corev1.Pod](r.list(ctx, "pods", &corev1.PodList{}, &client.ListOptions{LabelSelector: workloadSelector}))
	httpRoutes := foreignList("gateway.networking.k8s.io", "v1", "HTTPRoute")
	i.HTTPRoutes = typed[unstructured.Unstructured](r.list(ctx, "HTTPRoutes", httpRoutes))
	middlewares := foreignList("traefik.io", "v1alpha1", "Middleware")
	i.Middlewares = typed[unstructured.Unstructured](r.list(ctx, "Traefik's Middlewares", middlewares))
}

var workloadSelector, _ = labels.Parse(nameLabel + " in (keyturn, traefik, ingress-nginx, rke2-ingress-nginx)")

func foreignList(group, version, kind string) *unstructured.UnstructuredList {
	list := &unstructured.UnstructuredList{}
	list.SetGroupVersionKind(schema.GroupVersionKind{Group: group, Version: version, Kind: kind + "List"})
	return list
}

type reader struct {
	client client.Client
	home   string
}

// unread counts an object or a kind that does not exist as read.
func unread(what string, err error) Unread {
	switch {
	case err == nil || apierrors.IsNotFound(err) || meta.IsNoMatchError(err):
		return ""
	case apierrors.IsForbidden(err):
		return Unread("you may not read " + what)
	}
	return Unread(fmt.Sprintf("cannot read %s: %v", what, err))
}

func get[Object any, Pointer interface {
	*Object
	client.Object
}](ctx context.Context, r reader, kind, name string) Fetched[Object] {
	object := new(Object)
	if err := r.client.Get(ctx, client.ObjectKey{Namespace: r.home, Name: name}, Pointer(object)); err != nil {
		return Fetched[Object]{Unread: unread(kind+" "+name, err)}
	}
	return Fetched[Object]{Object: object}
}

// list reads every namespace, or else the home namespace alone.
func (r reader) list(ctx context.Context, plural string, into client.ObjectList, options ...client.ListOption) Listed[runtime.Object] {
	items, err := r.items(ctx, into, options...)
	elsewhere := unread(plural+" in other namespaces", err)
	if elsewhere == "" {
		return Listed[runtime.Object]{Items: items}
	}
	listed := r.listAtHome(ctx, plural, into, options...)
	listed.Elsewhere = elsewhere
	return listed
}

func (r reader) listAtHome(
	ctx context.Context, plural string, into client.ObjectList, options ...client.ListOption,
) Listed[runtime.Object] {
	items, err := r.items(ctx, into, append(options, client.InNamespace(r.home))...)
	return Listed[runtime.Object]{Items: items, Unread: unread(plural+" in the namespace "+r.home, err)}
}

func (r reader) items(ctx context.Context, into client.ObjectList, options ...client.ListOption) ([]runtime.Object, error) {
	if err := r.client.List(ctx, into, options...); err != nil {
		return nil, err
	}
	return meta.ExtractList(into)
}

// typed takes a listing whose objects are all an *Item.
func typed[Item any](listed Listed[runtime.Object]) Listed[Item] {
	return convert(listed, func(object runtime.Object) Item { return *any(object).(*Item) })
}

func convert[Item any](listed Listed[runtime.Object], itemOf func(runtime.Object) Item) Listed[Item] {
	converted := Listed[Item]{Unread: listed.Unread, Elsewhere: listed.Elsewhere}
	for _, object := range listed.Items {
		converted.Items = append(converted.Items, itemOf(object))
	}
	return converted
}
