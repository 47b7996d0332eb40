package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/admin"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/site"
)

// linkFlags belong to a command that prints a single-use link to one page.
type linkFlags struct {
	page, issuer string
	ttl, maxTTL  time.Duration
	// site is nil without --issuer.
	site *site.Site
}

func newInvitationFlags() *linkFlags {
	return &linkFlags{page: site.InvitationPath, ttl: 72 * time.Hour, maxTTL: 14 * 24 * time.Hour}
}

func (f *linkFlags) register(command *cobra.Command) {
	command.Flags().StringVar(&f.issuer, "issuer", "",
		"Keyturn's issuer URL, with which the link begins; without it, only the link's token is printed")
	command.Flags().DurationVar(&f.ttl, "ttl", f.ttl, fmt.Sprintf("how long the link works, up to %.0fh", f.maxTTL.Hours()))
	command.PreRunE = func(*cobra.Command, []string) (err error) {
		if f.ttl <= 0 || f.ttl > f.maxTTL {
			return fmt.Errorf("--ttl must be more than zero and at most %s", f.maxTTL)
		}
		if f.issuer != "" {
			f.site, err = site.New(f.issuer, site.Cookie{})
		}
		return err
	}
}

func (f *linkFlags) print(command *cobra.Command, user *v1alpha1.User, token string) error {
	command.PrintErrf("Give this only to the User %s, who logs in as %q. It works once, within %s.\n", user.Name, user.Username(), f.ttl)
	if f.site == nil {
		command.PrintErrf("It is the token for ISSUER%s?token=TOKEN; --issuer prints the whole link.\n", f.page)
		return emitLine(command, "%s", token)
	}
	return emitLine(command, "%s", f.site.TicketURL(f.page, token))
}

// checkInvitable refuses an invitation on which the user could set up nothing.
func (f *linkFlags) checkInvitable(user *v1alpha1.User) error {
	if f.site != nil && user.Spec.Passwordless && user.Provider() == "" && passkey.NewRelyingParty(f.site, "") == nil {
		return fmt.Errorf("the User %s is passwordless, and browsers allow no passkeys at %s; "+
			"the issuer needs a host name, and https unless that is localhost", user.Name, f.issuer)
	}
	return nil
}

func (f *linkFlags) invite(command *cobra.Command, home *admin.Home, user *v1alpha1.User) error {
	token, err := home.Invite(command.Context(), user, time.Now(), f.ttl)
	if err != nil {
		return err
	}
	return f.print(command, user, token)
}

func newUserInviteCommand() *cobra.Command {
	link := newInvitationFlags()
	command := &cobra.Command{
		Use:   "invite USER",
		Short: "Print a single-use link on which a user sets up a passkey or a password",
		Long: `Print a single-use link on which a user sets up a passkey or a password.

Send the link to the user, so that you never see or hand over a password. It
replaces any earlier invitation. Using it voids a generated password. A user who
has a second factor must also give a one-time code or a recovery code.`,
		Example: "  keyturn user invite alice --issuer https://auth.example.test",
	}
	link.register(command)
	return actOnUser(command, func(home *admin.Home, user *v1alpha1.User) error {
		if err := link.checkInvitable(user); err != nil {
			return err
		}
		return link.invite(command, home, user)
	})
}

func newUserResetPasswordCommand() *cobra.Command {
	link := &linkFlags{page: site.ResetPath, ttl: time.Hour, maxTTL: 72 * time.Hour}
	command := &cobra.Command{
		Use:   "reset-password USER",
		Short: "Print a single-use link or token with which a user chooses a new password",
		Long: `Print a single-use link or token with which a user chooses a new password.

It replaces any earlier one. The old password works until the link is used. A
user who has a second factor must give that too.`,
		Example: "  keyturn user reset-password alice --issuer https://auth.example.test",
	}
	link.register(command)
	return actOnUser(command, func(home *admin.Home, user *v1alpha1.User) error {
		token, err := home.StartReset(command.Context(), user, time.Now(), link.ttl)
		if err != nil {
			return err
		}
		return link.print(command, user, token)
	})
}

func newUserResetMFACommand() *cobra.Command {
	link := newInvitationFlags()
	command := &cobra.Command{
		Use:   "reset-mfa USER",
		Short: "Remove a user's passkeys, authenticator app and recovery codes",
		Long: `Remove a user's passkeys, authenticator app and recovery codes.

Use it when a user has lost their device and their recovery codes. It logs the
user out everywhere. If that leaves the user with no way to log in, it prints an
invitation, as "keyturn user invite" does.`,
		Example: "  keyturn user reset-mfa alice --issuer https://auth.example.test",
	}
	link.register(command)
	return actOnUser(command, func(home *admin.Home, user *v1alpha1.User) error {
		reset, err := home.RemoveSecondFactors(command.Context(), user, time.Now(), link.ttl)
		switch {
		case err != nil:
			return err
		case !reset.HadOne:
			return emitLine(command, "User %s has no second factor", user.Name)
		case reset.Invitation == "":
			return emitLine(command, "User %s: second factor removed and Sessions ended; a login needs none now", user.Name)
		}
		command.PrintErrf("User %s: second factor removed and Sessions ended. "+
			"No way to log in remains, so here is an invitation.\n", user.Name)
		return link.print(command, user, reset.Invitation)
	})
}
