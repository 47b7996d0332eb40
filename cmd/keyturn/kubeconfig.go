package main

import (
	"encoding/base64"
	"errors"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/kubeconfig"
)

func newKubeconfigCommand() *cobra.Command {
	var login clientFlags
	var flows flowFlags
	var user kubeconfig.User
	var clusterCA string
	command := &cobra.Command{
		Use:   "kubeconfig",
		Short: "Print a kubeconfig entry that makes kubectl log in through Keyturn",
		Long: `Print a kubeconfig entry that makes kubectl log in through Keyturn.

Use it to give a person access to a cluster that accepts Keyturn's tokens. The
entry tells kubectl to run "keyturn login", and contains no secret. With
--server, the output is a complete kubeconfig with a cluster and a context. The
command does not contact the cluster.`,
		Example: `  keyturn kubeconfig --issuer https://auth.example.test --browser > ~/.kube/keyturn
  keyturn kubeconfig --issuer https://auth.example.test --username alice \
    --server https://cluster.example.test:6443 --cluster-certificate-authority ca.crt > alice.kubeconfig`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := login.newClient()
			if err != nil {
				return err
			}
			if clusterCA != "" {
				if user.Server == "" {
					return errors.New("--cluster-certificate-authority needs --server")
				}
				user.ClusterCA, err = readCertificates(clusterCA)
				if err != nil {
					return err
				}
			}
			user.Args = append(login.args(), flows.args()...)
			file, err := user.YAML()
			return emit(command, file, err)
		},
	}
	login.register(command)
	flows.register(command)
	program := "keyturn"
	if invokedAs() == pluginName {
		program = pluginName
	}
	flags := command.Flags()
	flags.StringVar(&user.Name, "name", "keyturn", "name of the user entry and, with --server, of the cluster and context entries")
	flags.StringVar(&user.Command, "command", program, "name or path of the keyturn binary on the user's machine")
	flags.StringVar(&user.Server, "server", "", "URL of the cluster's API server; set it to print a complete kubeconfig")
	flags.StringVar(&clusterCA, "cluster-certificate-authority", "",
		"path to a PEM file with the API server's CA certificate; needs --server")
	return command
}

// args embeds the CA, since the entry is for another machine.
func (f *clientFlags) args() []string {
	args := []string{"login", "--issuer=" + f.issuer}
	if f.audience != v1alpha1.AudienceKubernetes {
		args = append(args, "--audience="+f.audience)
	}
	if f.username != "" {
		args = append(args, "--username="+f.username)
	}
	if len(f.ca) > 0 {
		args = append(args, "--certificate-authority-data="+base64.StdEncoding.EncodeToString(f.ca))
	}
	if f.allowHTTP {
		args = append(args, "--insecure-allow-http")
	}
	return args
}
