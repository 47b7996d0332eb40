package main

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"
	ctrllog "sigs.k8s.io/controller-runtime/pkg/log"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/admin"
	"keyturn.dev/keyturn/internal/cluster/kube"
)

const clusterRequestTimeout = 30 * time.Second

// clusterFlags are those of every command that acts on an install.
type clusterFlags struct {
	kubeconfig, context, namespace string
}

func (f *clusterFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.kubeconfig, "kubeconfig", "", "path to the kubeconfig file (default: $KUBECONFIG or ~/.kube/config)")
	flags.StringVar(&f.context, "context", "", "kubeconfig context to use (default: the current context)")
	flags.StringVarP(&f.namespace, "namespace", "n", "keyturn", "namespace that Keyturn is installed in (its home namespace)")
	completeFlag(command, "context", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		config, _ := f.loader().RawConfig() // With no kubeconfig there is nothing to offer.
		return slices.Sorted(maps.Keys(config.Contexts)), cobra.ShellCompDirectiveNoFileComp
	})
}

func (f *clusterFlags) loader() clientcmd.ClientConfig {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = f.kubeconfig
	return clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, &clientcmd.ConfigOverrides{CurrentContext: f.context})
}

func (f *clusterFlags) config() (*rest.Config, error) {
	config, err := f.loader().ClientConfig()
	if err != nil {
		return nil, fmt.Errorf("cannot find the cluster (see --kubeconfig and --context): %w", err)
	}
	config.Timeout = clusterRequestTimeout
	config.QPS = -1
	config.WarningHandler = rest.NoWarnings{}
	ctrllog.SetLogger(logr.Discard())
	return config, nil
}

func (f *clusterFlags) client() (client.Client, error) {
	config, err := f.config()
	if err != nil {
		return nil, err
	}
	return kube.NewClient(config)
}

func (f *clusterFlags) home() (*admin.Home, error) {
	c, err := f.client()
	return admin.New(c, f.namespace), err
}

// completeNames offers the names of the home namespace's objects of one kind.
func (f *clusterFlags) completeNames(kind string) cobra.CompletionFunc {
	return func(command *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
		var list metav1.PartialObjectMetadataList
		list.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(kind + "List"))
		c, err := f.client()
		if err != nil || c.List(command.Context(), &list, client.InNamespace(f.namespace)) != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		var names []string
		for _, item := range list.Items {
			names = append(names, item.Name)
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}
