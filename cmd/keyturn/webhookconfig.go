package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/internal/cli/kubeconfig"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

func newWebhookConfigCommand() *cobra.Command {
	var cluster clusterFlags
	var webhook kubeconfig.Webhook
	var secret, caFile string
	certificates := func(ctx context.Context) (ca, serving []byte, err error) {
		if caFile != "" {
			ca, err = readCertificates(caFile)
			return ca, nil, err
		}
		home, err := cluster.home()
		if err != nil {
			return nil, nil, err
		}
		return home.Certificates(ctx, secret)
	}
	command := &cobra.Command{
		Use:   "webhook-config",
		Short: "Print the API server's token webhook configuration",
		Long: `Print the file for the API server's --authentication-token-webhook-config-file.

Use it to let people log in to the cluster with Keyturn's tokens. The file tells
the API server where to reach Keyturn and which CA to trust.

An API server usually cannot resolve cluster DNS names. In that case, pass a URL
with the Service's IP address as --url, and the DNS name in Keyturn's
certificate as --tls-server-name.`,
		Example: `  address=$(kubectl get service keyturn-webhook -n keyturn -o jsonpath='{.spec.clusterIP}')
  keyturn webhook-config --url "https://$address:9443" --tls-server-name keyturn-webhook.keyturn.svc > keyturn-webhook.yaml`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			webhook.URL = cmp.Or(webhook.URL, "https://keyturn-webhook."+cluster.namespace+".svc:9443")
			webhook.CA, webhook.Serving, err = certificates(command.Context())
			if err != nil {
				return err
			}
			file, err := webhook.YAML()
			return emit(command, file, err)
		},
	}
	cluster.register(command)
	flags := command.Flags()
	flags.StringVar(&webhook.URL, "url", "",
		"URL at which the API server reaches Keyturn's --tls-addr (default: https://keyturn-webhook.NAMESPACE.svc:9443)")
	flags.StringVar(&webhook.ServerName, "tls-server-name", "",
		"DNS name that the API server expects in Keyturn's certificate (default: the host in --url)")
	flags.StringVar(&secret, "tls-secret", secrets.TLS.Name(secrets.Install), "name of the Secret whose ca.crt the API server should trust")
	flags.StringVar(&caFile, "certificate-authority", "",
		"path to a PEM file with the CA to trust, instead of reading --tls-secret from the cluster")
	command.MarkFlagsMutuallyExclusive("tls-secret", "certificate-authority")
	return command
}
