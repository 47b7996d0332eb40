package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/internal/cli/importer"
	"keyturn.dev/keyturn/internal/cli/manifest"
)

type importFlags struct {
	options     importer.Options
	columns     map[importer.Field]*string
	idSalt      bool
	pbkdf2      importer.PBKDF2
	skipBadRows bool
}

func newImportCommand() *cobra.Command {
	f := importFlags{columns: map[importer.Field]*string{}}
	command := &cobra.Command{
		Use:   "import FILE",
		Short: "Turn another system's users into manifests",
		Long: `Turn another system's users into Secrets, AuthRoles and Users.

It reads CSV, JSON and htpasswd, and knows the exports of ASP.NET Identity,
Keycloak, Django, Auth0, Supabase, MongoDB, Authelia and Dex, Kubernetes Secrets
for Basic, and sqlcmd's output. It needs no cluster. FILE may be - for standard
input.

It says which columns it used and ignored, and stops at one that may hold a ban
and that it does not understand. A bad row is reported by its line, and then
nothing is printed unless --skip-bad-rows is set.
The output holds password hashes: keep it as private as the export.`,
		Example: `  keyturn import AspNetUsers.csv | kubectl apply -n keyturn -f -
  keyturn import .htpasswd > users.yaml
  keyturn import users.json --username-column handle --hash-column pw --trust-emails`,
		Args: exactArgs(1),
		RunE: func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	flags := command.Flags()
	flags.StringVar(&f.options.Format, "format", "", strings.Join(importer.Formats, ", ")+" (default: told from the content)")
	flags.StringVar(&f.options.Encoding, "encoding", "", "encoding of a file that is not Unicode, such as windows-1252")
	flags.StringSliceVar(&f.options.Header, "columns", nil, "all columns of a CSV file with no header, in order; - skips one")
	flags.StringSliceVar(&f.options.Ignore, "ignore-columns", nil, "columns to leave out, even if they look like a lock; a nested one is written as app_metadata.plan")
	flags.BoolVar(&f.options.TrustEmails, "trust-emails", false, "count addresses as verified where no column says whether they are")
	flags.BoolVar(&f.idSalt, "pbkdf2-id-salt", false, "the hashes are bare PBKDF2 keys in base64, salted with the id as a little-endian int64")
	flags.StringVar(&f.pbkdf2.Digest, "pbkdf2-digest", "sha256", "with --pbkdf2-id-salt: sha1, sha256 or sha512")
	flags.IntVar(&f.pbkdf2.Rounds, "pbkdf2-rounds", 10000, "with --pbkdf2-id-salt: the number of rounds")
	flags.BoolVar(&f.skipBadRows, "skip-bad-rows", false, "report bad rows, but print the others and succeed")
	for _, column := range importer.Columns {
		usage := "column with " + column.Holds
		if column.Names != nil {
			usage += " (default: " + strings.Join(column.Names[:min(len(column.Names), 3)], ", ") + ", or the like)"
		}
		f.columns[column.Field] = flags.String(string(column.Field)+"-column", "", usage)
	}
	completeFlag(command, "format", oneOf(importer.Formats...))
	completeFlag(command, "pbkdf2-digest", oneOf("sha1", "sha256", "sha512"))
	return command
}

func (f *importFlags) run(command *cobra.Command, path string) error {
	if f.idSalt {
		f.options.PBKDF2 = &f.pbkdf2
	} else if command.Flags().Changed("pbkdf2-digest") || command.Flags().Changed("pbkdf2-rounds") {
		return errors.New("--pbkdf2-digest and --pbkdf2-rounds need --pbkdf2-id-salt")
	}
	f.options.Columns = map[importer.Field]string{}
	for field, name := range f.columns {
		f.options.Columns[field] = *name
	}
	result, err := readInput(command, path, func(file io.Reader) (*importer.Result, error) { return importer.Read(file, f.options, time.Now()) })
	if err != nil {
		return err
	}
	for _, line := range result.Report {
		command.PrintErrln(line)
	}
	for _, bad := range result.BadRows {
		command.PrintErrln(bad)
	}
	bad, all := len(result.BadRows), len(result.BadRows)+result.Users
	switch {
	case result.FormatInDoubt && (bad == all || !f.skipBadRows):
		return fmt.Errorf("%d of %d rows cannot be imported, so nothing was printed; check that the file is what it was read as, with the columns named above", bad, all)
	case bad == all:
		return errors.New("no row can be imported")
	case bad > 0 && !f.skipBadRows:
		return fmt.Errorf("%d of %d rows cannot be imported, so nothing was printed; fix them, or set --skip-bad-rows", bad, all)
	}
	for _, note := range result.Notes {
		command.PrintErrln("warning:", note)
	}
	command.PrintErrf("Users: %d, AuthRoles: %d, rows skipped: %d\n", result.Users, result.Roles, bad)
	manifests, err := manifest.YAML(result.Objects...)
	return emit(command, manifests, err)
}
