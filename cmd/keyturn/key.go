package main

import (
	"time"

	"github.com/spf13/cobra"
)

func newKeyCommand() *cobra.Command {
	return newGroup("key", "Manage the keys that sign tokens", "  keyturn key rotate", newKeyRotateCommand())
}

func newKeyRotateCommand() *cobra.Command {
	var cluster clusterFlags
	var wait time.Duration
	command := &cobra.Command{
		Use:   "rotate [NAME]",
		Short: "Rotate a SigningKey ahead of its schedule",
		Long: `Rotate a SigningKey ahead of its schedule.

Without NAME, it rotates the SigningKey named default. The new key is published
at once, and starts to sign tokens after spec.publishAhead. Tokens signed with
the old key stay valid, so nobody is logged out. To stop trusting a leaked key
immediately, list its ID in spec.revokedKeyIDs.`,
		Example:           "  keyturn key rotate\n  keyturn key rotate partners -n auth",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cluster.completeNames("SigningKey"),
		RunE: func(command *cobra.Command, args []string) error {
			name := append(args, "default")[0]
			home, err := cluster.home()
			if err != nil {
				return err
			}
			before, err := home.Rotate(command.Context(), name, time.Now())
			if err != nil {
				return err
			}
			if wait <= 0 {
				return emitLine(command, "SigningKey %s: rotation requested", name)
			}
			id, status, err := home.AwaitNextKey(command.Context(), before, wait)
			switch {
			case err != nil:
				return err
			case id == status.ActiveKeyID:
				return emitLine(command, "SigningKey %s: key %s signs now", name, id)
			case status.NextRotation == nil:
				return emitLine(command, "SigningKey %s: key %s is published", name, id)
			default:
				signsFrom := status.NextRotation.UTC().Format(time.RFC3339)
				return emitLine(command, "SigningKey %s: key %s is published, and signs from %s", name, id, signsFrom)
			}
		},
	}
	cluster.register(command)
	command.Flags().DurationVar(&wait, "wait", 30*time.Second, "how long to wait for the new key to be published; 0 returns at once")
	return command
}
