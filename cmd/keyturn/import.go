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
		Short: "Convert another system's users to manifests",
		Long: `Convert another system's users to manifests for Users, AuthRoles and Secrets.

Use it to move users to Keyturn with their passwords. It needs no cluster, and
prints the manifests for you to apply. The output contains password hashes, so
keep it as private as the export.

FILE is a CSV, JSON or htpasswd file, or - for standard input. The command
recognises exports from ASP.NET Identity, Keycloak, Django, Auth0, Supabase,
MongoDB, Authelia and Dex, Kubernetes basic-auth Secrets, and sqlcmd's output.

It reports which columns it used and which it ignored. It stops if a column that
it does not understand might mark accounts as banned. It reports each bad row
with its line number, and then prints no manifests unless you set
--skip-bad-rows.`,
		Example: `  keyturn import AspNetUsers.csv | kubectl apply -n keyturn -f -
  keyturn import .htpasswd > users.yaml
  keyturn import users.json --username-column handle --hash-column pw --trust-emails`,
		Args: exactArgs(1),
		RunE: func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	flags := command.Flags()
	flags.StringVar(&f.options.Format, "format", "",
		"format of the file: "+strings.Join(importer.Formats, ", ")+" (default: detected from the content)")
	flags.StringVar(&f.options.Encoding, "encoding", "", "character encoding of a file that is not Unicode, such as windows-1252")
	flags.StringSliceVar(&f.options.Header, "columns", nil,
		"names of all the columns, in order, for a CSV file without a header row; use - to skip a column")
	flags.StringSliceVar(&f.options.Ignore, "ignore-columns", nil,
		"columns to ignore, even if they seem to mark accounts as locked or banned; write a nested field as app_metadata.plan")
	flags.BoolVar(&f.options.TrustEmails, "trust-emails", false, "treat email addresses as verified if no column says whether they are")
	flags.BoolVar(&f.idSalt, "pbkdf2-id-salt", false,
		"read the hashes as bare PBKDF2 keys in base64, whose salt is the user's ID as a little-endian int64")
	flags.StringVar(&f.pbkdf2.Digest, "pbkdf2-digest", "sha256", "hash function for --pbkdf2-id-salt: sha1, sha256 or sha512")
	flags.IntVar(&f.pbkdf2.Rounds, "pbkdf2-rounds", 10000, "number of iterations for --pbkdf2-id-salt")
	flags.BoolVar(&f.skipBadRows, "skip-bad-rows", false,
		"report rows that cannot be imported, but print the other users and exit with status 0")
	for _, column := range importer.Columns {
		usage := "name of the column that holds " + column.Holds
		if column.Names != nil {
			usage += " (default: " + strings.Join(column.Names[:min(len(column.Names), 3)], ", ") + ", or a similar name)"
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
	result, err := readInput(command, path, func(file io.Reader) (*importer.Result, error) {
		return importer.Read(file, f.options, time.Now())
	})
	if err != nil {
		return err
	}
	for _, line := range result.Report {
		command.PrintErrln(line)
	}
	for _, bad := range result.BadRows {
		command.PrintErrln(bad)
	}
	bad := len(result.BadRows)
	all := len(result.BadRows) + result.Users
	switch {
	case result.FormatInDoubt && (bad == all || !f.skipBadRows):
		return fmt.Errorf("%d of %d rows cannot be imported, so nothing was printed; "+
			"check that the file is what it was read as, with the columns named above", bad, all)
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
