package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"keyturn.dev/keyturn/internal/cli/proxyconfig"
)

func newProxyConfigCommand() *cobra.Command {
	var options proxyconfig.Options
	var variantName string
	command := &cobra.Command{
		Use:   "proxy-config PROXY",
		Short: "Print the proxy configuration that protects an app with an AccessPolicy",
		Long: `Print the proxy configuration that protects an app with an AccessPolicy.

Use it when you put an app behind Keyturn. With this configuration, the proxy
asks Keyturn about each request before passing it to the app. The command does
not contact the cluster.

PROXY is one of the following. Where variants are listed, choose one with
--variant; the first is the default.
` + listProxies(),
		Example: `  keyturn proxy-config traefik --policy shop/shop | kubectl apply -f -
  keyturn proxy-config nginx --policy shop/shop --backend 127.0.0.1:3000 --listen :8080
  keyturn proxy-config istio --policy shop/shop --variant ambient`,
		Args:      exactArgs(1),
		ValidArgs: proxyconfig.Proxies(),
		RunE: func(command *cobra.Command, args []string) error {
			variant, err := proxyconfig.Find(args[0], variantName)
			if err != nil {
				return err
			}
			if flag := firstIdleFlag(command.Flags(), variant); flag != "" {
				target := strings.TrimSpace(args[0] + " " + variantName)
				return fmt.Errorf("--%s has no effect on the configuration for %s; leave it out", flag, target)
			}
			config, err := variant.Write(options)
			return emit(command, config, err)
		},
	}
	flags := command.Flags()
	flags.StringVar(&options.Policy, "policy", "", "the AccessPolicy that protects the app, as NAMESPACE/NAME (required)")
	flags.StringVar(&variantName, "variant", "", "which variant of the configuration to print, for a proxy that has several")
	flags.StringVarP(&options.Namespace, "namespace", "n", "keyturn", "namespace that Keyturn is installed in (its home namespace)")
	flags.StringVar(&options.Service, "service", "", "name of the app's Service or HTTPRoute (default: the policy's name)")
	flags.StringVar(&options.Backend, "backend", "",
		"host:port at which the proxy reaches the app (default: port 8080 of the app's Service)")
	flags.StringVar(&options.Listen, "listen", ":80", "listen address of the proxy")
	flags.StringVar(&options.CheckAddr, "check-addr", "",
		"host:port at which the proxy reaches Keyturn for HTTP checks (default: port 8081 of the Service keyturn-check)")
	flags.StringVar(&options.GRPCAddr, "grpc-addr", "",
		"host:port at which the proxy reaches Keyturn for gRPC checks (default: port 9001 of the Service keyturn-check)")
	flags.StringVar(&options.Issuer, "issuer", "", "Keyturn's issuer URL, so that ingress-nginx can redirect browsers to the login page")
	completeFlag(command, "variant", func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		return proxyconfig.VariantsOf(strings.Join(args, "")), cobra.ShellCompDirectiveNoFileComp
	})
	return command
}

func listProxies() (list string) {
	for _, proxy := range proxyconfig.Proxies() {
		list += "\n- " + proxy
		if proxyconfig.VariantsOf(proxy) != nil {
			list += ": " + strings.Join(proxyconfig.VariantsOf(proxy), ", ")
		}
	}
	return list
}

// firstIdleFlag names a flag that was given although the variant has no place for it.
func firstIdleFlag(flags *pflag.FlagSet, variant proxyconfig.Variant) (name string) {
	flags.Visit(func(flag *pflag.Flag) {
		if name == "" && flag.Name != "policy" && flag.Name != "variant" && !slices.Contains(variant.Flags, flag.Name) {
			name = flag.Name
		}
	})
	return name
}
