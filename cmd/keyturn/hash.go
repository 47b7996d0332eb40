package main

import (
	"errors"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/internal/cli/prompt"
	"keyturn.dev/keyturn/internal/rules/password"
)

func newHashCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "hash",
		Short: "Print the Argon2id hash of a password, for a User's passwordHashSecretRef",
		Long: `Print the Argon2id hash of a password.

Use it to set a User's password without storing the password itself: put the
hash into a Secret, and point the User's passwordHashSecretRef at it. On a
terminal the command prompts for the password. Otherwise it reads standard input
and drops one trailing newline.`,
		Example: `  keyturn hash
  keyturn hash < password.txt | kubectl create secret generic alice-hash -n keyturn --from-file=hash=/dev/stdin`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return errors.New("give the password at the prompt or on standard input: other users can see arguments")
			}
			return nil
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, _ []string) error {
			hash, err := hashNewPassword(command)
			if err != nil {
				return err
			}
			return emitLine(command, "%s", hash)
		},
	}
}

func terminalOf(command *cobra.Command) *prompt.Terminal {
	return prompt.Open(command.InOrStdin(), command.ErrOrStderr())
}

// hashNewPassword prompts on a terminal, and otherwise reads standard input.
func hashNewPassword(command *cobra.Command, loginNames ...string) (string, error) {
	var chosen string
	var err error
	if terminal := terminalOf(command); terminal != nil {
		chosen, err = terminal.NewPassword(command.Context())
	} else {
		chosen, err = prompt.ReadPassword(command.InOrStdin())
	}
	if err != nil {
		return "", err
	}
	if err := password.CheckChoice(chosen, loginNames...); err != nil {
		return "", err
	}
	return password.Hash(chosen), nil
}
