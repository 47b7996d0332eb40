package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/manifest"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

type userAddFlags struct {
	cluster                             clusterFlags
	spec                                v1alpha1.UserSpec
	fromStdin, generate, invite, dryRun bool
	link                                *linkFlags
	wait                                time.Duration
}

func newUserAddCommand() *cobra.Command {
	f := userAddFlags{link: newInvitationFlags()}
	command := &cobra.Command{
		Use:   "add NAME",
		Short: "Create a User, or print its manifests",
		Long: `Create a User, or print its manifests.

NAME is the login name, in any script; the object's name is derived from it.

With --invite, it prints a single-use link on which the user sets up a passkey or
a password. Otherwise it asks for the password on a terminal, and only its hash
leaves this machine. Without a terminal and without --password-stdin, the
controller generates a password and this command prints it.`,
		Example: `  keyturn user add alice --email alice@example.test --roles editor --invite --issuer https://auth.example.test
  keyturn user add bob --password-stdin < password.txt
  keyturn user add "José Müller" --generate-password --dry-run > jose.yaml`,
		Args:              exactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	f.cluster.register(command)
	flags := command.Flags()
	flags.StringVar(&f.spec.Username, "username", "", "login name, if NAME should only name the object")
	flags.StringVar(&f.spec.Email, "email", "", "email address, which also works as a login name")
	flags.StringVar(&f.spec.DisplayName, "display-name", "", "full name, which apps see in the name claim")
	flags.StringVar(&f.spec.Subject, "subject", "", "ID by which apps know the user, in the sub claim (default: the object's name)")
	flags.StringSliceVar(&f.spec.Roles, "roles", nil, "names of the user's AuthRoles")
	flags.BoolVar(&f.fromStdin, "password-stdin", false, "read the password from standard input; one final line end is ignored")
	flags.BoolVar(&f.generate, "generate-password", false, "have the controller generate the password, even on a terminal")
	flags.BoolVar(&f.spec.Passwordless, "passwordless", false, "give the user no password, so that only a passkey or a provider logs in")
	flags.BoolVar(&f.invite, "invite", false, "print an invitation link instead of a password")
	f.link.register(command)
	flags.BoolVar(&f.dryRun, "dry-run", false, "print the manifests instead of applying them; needs no cluster")
	flags.DurationVar(&f.wait, "wait", 30*time.Second, "how long to wait until the User is Ready; 0 does not wait")
	command.MarkFlagsMutuallyExclusive("password-stdin", "generate-password", "invite")
	command.MarkFlagsMutuallyExclusive("password-stdin", "generate-password", "passwordless")
	command.MarkFlagsMutuallyExclusive("invite", "dry-run")
	completeFlag(command, "roles", f.cluster.completeNames("AuthRole"))
	return command
}

func (f *userAddFlags) run(command *cobra.Command, name string) error {
	objectName, err := manifest.ObjectName(name)
	if err != nil {
		return err
	}
	user := manifest.User(objectName, f.spec)
	if user.Spec.Username == "" && name != objectName {
		user.Spec.Username = name
	}
	if err := cmp.Or(userspec.Check(user), f.checkInvitation(command, user)); err != nil {
		return err
	}
	var source *corev1.Secret
	switch {
	case f.invite || user.Spec.Passwordless:
	case f.fromStdin || (!f.generate && terminalOf(command) != nil):
		hash, err := hashNewPassword(command, user.Username(), user.Spec.Email)
		if err != nil {
			return err
		}
		source = manifest.AttachHash(user, hash)
	case !f.generate && isRedirected(command.InOrStdin()):
		command.PrintErrln("warning: standard input is not read without --password-stdin; the password is generated")
	}
	if f.dryRun {
		return f.print(command, user, source)
	}
	return f.create(command, user, source)
}

func (f *userAddFlags) checkInvitation(command *cobra.Command, user *v1alpha1.User) error {
	switch {
	case !f.invite && (command.Flags().Changed("issuer") || command.Flags().Changed("ttl")):
		return errors.New("--issuer and --ttl need --invite")
	case f.invite && f.wait <= 0:
		return errors.New("--invite must wait until the User is Ready; leave out --wait=0")
	}
	return f.link.checkInvitable(user)
}

func isRedirected(in io.Reader) bool {
	file, ok := in.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice == 0
}

func (f *userAddFlags) print(command *cobra.Command, user *v1alpha1.User, source *corev1.Secret) error {
	if command.Flags().Changed("namespace") {
		user.Namespace = f.cluster.namespace
	}
	if source == nil {
		if !user.Spec.Passwordless {
			command.PrintErrf("Once applied, the password will be in the Secret %s.\n", secrets.InitialPassword.Name(user.Name))
		}
		manifests, err := manifest.YAML(user)
		return emit(command, manifests, err)
	}
	source.Namespace = user.Namespace
	manifests, err := manifest.YAML(source, user)
	return emit(command, manifests, err)
}

func (f *userAddFlags) create(command *cobra.Command, user *v1alpha1.User, source *corev1.Secret) error {
	ctx := command.Context()
	home, err := f.cluster.home()
	if err != nil {
		return err
	}
	if len(user.Spec.Roles) > 0 {
		graph, err := home.Roles(ctx)
		if err != nil {
			return err
		}
		if missing := graph.Missing(user.Spec.Roles); len(missing) > 0 {
			command.PrintErrf("warning: no AuthRole is called %s; it grants nothing until one is\n", strings.Join(missing, " or "))
		}
	}
	if err := home.CreateUser(ctx, user, source); err != nil {
		return err
	}
	if f.wait > 0 {
		if err := home.AwaitReady(ctx, user, f.wait); err != nil {
			return err
		}
	}
	command.PrintErrf("User %s created.\n", user.Name)
	if f.invite {
		return f.link.invite(command, home, user)
	}
	if source != nil || user.Spec.Passwordless {
		return nil
	}
	command.PrintErrf("Its generated password is kept in the Secret %s.\n", secrets.InitialPassword.Name(user.Name))
	if f.wait <= 0 {
		return nil
	}
	generated, err := home.InitialPassword(ctx, user)
	if err != nil {
		return fmt.Errorf("cannot read the password: %w", err)
	}
	return emitLine(command, "%s", generated)
}
