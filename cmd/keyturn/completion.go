package main

import (
	"errors"

	"github.com/spf13/cobra"
)

func newCompletionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print the completion script for bash, zsh, fish or powershell",
		Long: `Print the completion script for bash, zsh, fish or powershell.

Load the script in your shell to complete commands, flags and resource names.
To complete "kubectl keyturn" you need no script. Instead, create a link to this
binary named ` + pluginCompletionName + ` in a directory on your PATH.`,
		Example: `  source <(keyturn completion bash)
  keyturn completion fish > ~/.config/fish/completions/keyturn.fish`,
		Args:      exactArgs(1),
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		RunE: func(command *cobra.Command, args []string) error {
			root := command.Root()
			out := command.OutOrStdout()
			switch args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(out)
			default:
				return errors.New("the shell must be bash, zsh, fish or powershell")
			}
		},
	}
}

// completeFlag fails only for a flag that does not exist, which is a mistake in this program.
func completeFlag(command *cobra.Command, flag string, complete cobra.CompletionFunc) {
	cobra.CheckErr(command.RegisterFlagCompletionFunc(flag, complete))
}

func oneOf(choices ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)
}
