package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/admin"
)

func newUserCommand() *cobra.Command {
	const example = "  keyturn user add alice --roles editor\n  keyturn user unlock alice"
	return newGroup("user", "Add or invite a User, or help one who is locked out", example,
		newUserAddCommand(),
		newUserInviteCommand(),
		newUserLogoutCommand(),
		newUserUnlockCommand(),
		newUserResetPasswordCommand(),
		newUserResetMFACommand(),
		newUserUnlinkCommand(),
	)
}

// actOnUser completes a command whose argument is a User's object name, login name or email address.
func actOnUser(command *cobra.Command, act func(*admin.Home, *v1alpha1.User) error) *cobra.Command {
	var cluster clusterFlags
	cluster.register(command)
	command.Args = exactArgs(1)
	command.ValidArgsFunction = cluster.completeNames("User")
	command.RunE = func(command *cobra.Command, args []string) error {
		home, err := cluster.home()
		if err != nil {
			return err
		}
		user, err := home.User(command.Context(), args[0])
		if err != nil {
			return err
		}
		return act(home, user)
	}
	return command
}

func newUserLogoutCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "logout USER",
		Short: "Log a user out everywhere, by ending all of their Sessions",
		Long: `Log a user out everywhere, by ending all of their Sessions.

One write to the User's credentials Secret ends them all, with any sign-in that
is under way. Without the right to get and update that Secret, the command only
deletes the Sessions that exist, and warns of what that misses.`,
		Example: "  keyturn user logout alice\n  keyturn user logout alice@example.test -n auth",
	}
	return actOnUser(command, func(home *admin.Home, user *v1alpha1.User) error {
		result, err := home.Logout(command.Context(), user, time.Now())
		if err != nil {
			return err
		}
		if result.Gap != "" {
			command.PrintErrln("Warning:", result.Gap)
		}
		return emitLine(command, "User %s logged out; Sessions ended: %d", user.Name, result.Ended)
	})
}

func newUserUnlockCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "unlock USER",
		Short:   "End the lockout that follows wrong passwords",
		Example: "  keyturn user unlock alice",
	}
	return actOnUser(command, func(home *admin.Home, user *v1alpha1.User) error {
		wasLocked, err := home.Unlock(command.Context(), user, time.Now())
		switch {
		case err != nil:
			return err
		case !user.ActiveAt(time.Now()):
			return emitLine(command, "User %s is not locked now, but its spec says that it is disabled or has expired", user.Name)
		case wasLocked:
			return emitLine(command, "User %s unlocked", user.Name)
		default:
			return emitLine(command, "User %s was not locked", user.Name)
		}
	})
}

func newUserUnlinkCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "unlink USER",
		Short: "Disconnect a user from the provider accounts that were linked to it by email address",
		Long: `Disconnect a user from the provider accounts that were linked to it by email address.

An IdentityProvider with linkByVerifiedEmail links an account to the User that has
the same email address. This command removes such links, and ends the logins that
came through them. While that setting stays on, the next login links again.`,
		Example: "  keyturn user unlink alice",
	}
	return actOnUser(command, func(home *admin.Home, user *v1alpha1.User) error {
		providers, err := home.Unlink(command.Context(), user)
		switch {
		case err != nil:
			return err
		case providers == nil:
			return emitLine(command, "User %s has no link by email address; an account in its spec.identities is removed there", user.Name)
		default:
			return emitLine(command, "User %s unlinked from %s", user.Name, strings.Join(providers, ", "))
		}
	})
}
