package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// The names under which kubectl looks for a plugin and for its completions.
const (
	pluginName           = "kubectl-keyturn"
	pluginCompletionName = "kubectl_complete-keyturn"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "keyturn",
		Short: "Login, tokens and access rules for Kubernetes, from manifests",
		Long: `Keyturn gives the apps in a Kubernetes cluster login, tokens and role checks.

Users, roles, signing keys and access policies are custom resources. Use these
commands to manage users, check an install, test policies and log in.`,
		Example: `  keyturn user add alice --roles editor
  keyturn explain GET https://shop.example.test/orders --policy shop/shop --user alice
  keyturn import AspNetUsers.csv | kubectl apply -n keyturn -f -`,
		Version:       buildVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, command.CommandPath())
	})
	root.AddCommand(
		newUserCommand(), newKeyCommand(), newHashCommand(), newImportCommand(), newExplainCommand(), newDoctorCommand(),
		newLoginCommand(), newLogoutCommand(), newKubeconfigCommand(), newWebhookConfigCommand(), newProxyConfigCommand(),
		newVersionCommand(), newCompletionCommand(), newReferenceCommand(),
	)
	switch invokedAs() {
	case pluginName:
		root.Annotations = map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl keyturn"}
	case pluginCompletionName:
		root.SetArgs(append([]string{cobra.ShellCompRequestCmd}, os.Args[1:]...))
	}
	return root
}

func invokedAs() string { return strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe") }

// newGroup returns a command that only holds others. Cobra's own would answer a misspelt one with success.
func newGroup(use, short, example string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{
		Use:     use,
		Short:   short,
		Example: example,
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	group.AddCommand(commands...)
	return group
}

// exactArgs is cobra.ExactArgs with a message that shows what is expected.
func exactArgs(count int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) != count {
			return fmt.Errorf("usage: %s", command.UseLine())
		}
		return nil
	}
}

// readInput reads a file, or standard input for "-". An error about the content begins with the file's name.
func readInput[Content any](command *cobra.Command, path string, read func(io.Reader) (Content, error)) (content Content, err error) {
	name := "standard input"
	source := command.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return content, err
		}
		defer file.Close()
		name = path
		source = file
	}
	content, err = read(source)
	if err != nil {
		return content, fmt.Errorf("%s: %w", name, err)
	}
	return content, nil
}

// emit writes a command's result. Everything else goes to standard error, so that the result can be piped.
func emit(command *cobra.Command, result []byte, err error) error {
	if err == nil {
		_, err = command.OutOrStdout().Write(result)
	}
	return err
}

func emitLine(command *cobra.Command, format string, args ...any) error {
	return emit(command, fmt.Appendf(nil, format+"\n", args...), nil)
}
