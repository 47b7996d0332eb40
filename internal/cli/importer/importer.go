// Package importer turns another system's user export into Secrets, AuthRoles and Users.
//
// A message names a line and a column and never quotes a value: in a file whose columns have slipped,
// any value may be a password hash.
package importer

import (
	"errors"
	"io"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/runtime"
)

// Options say what a file cannot say about itself. The zero value reads every source that is known.
type Options struct {
	// Format is one of Formats. Empty: tell from the content.
	Format string
	// Encoding is a label such as windows-1252. Empty: some form of Unicode.
	Encoding string
	// Header names the columns of a CSV file that does not.
	Header []string
	// Columns names the columns that do not have a usual name.
	Columns map[Field]string
	// Ignore names the columns to leave out, with all that is nested in them.
	Ignore []string
	// TrustEmails counts addresses as verified in a file that has no column to say so.
	TrustEmails bool
	// PBKDF2, if set, says that every hash is a bare key, salted with the user's id.
	PBKDF2 *PBKDF2
}

// PBKDF2 holds the parameters that a bare key does not name.
type PBKDF2 struct {
	Digest string
	Rounds int
}

// Result is what a file amounts to.
type Result struct {
	// Objects come from the good rows, in the order in which to apply them: Secrets, AuthRoles, Users.
	Objects []runtime.Object
	// Users and Roles count those among the Objects.
	Users, Roles int
	// BadRows has one error for each row that was left out, which begins with its line.
	BadRows []error
	// FormatInDoubt is true if more rows have the wrong shape than were read, so that those may have been misread too.
	FormatInDoubt bool
	// Report says what the file was taken for, and which columns were used and which ignored.
	Report []string
	// Notes say what arrives differently than the file's owner may expect.
	Notes []string
}

// Read reads a whole file. An error is about the file as a whole; those about single rows are in the Result.
// The time serves only to tell whether a lock still holds.
func Read(file io.Reader, options Options, now time.Time) (*Result, error) {
	text, err := readText(file, options.Encoding)
	if err != nil {
		return nil, err
	}
	source, err := parseTable(text, options)
	if err != nil {
		return nil, err
	}
	if len(source.rows) == 0 {
		return nil, errors.New("the file has no users")
	}
	if err := unwrapRows(source, options); err != nil {
		return nil, err
	}
	columns, err := mapColumns(source, options, now)
	if err != nil {
		return nil, err
	}
	users := newRoster()
	for _, r := range source.rows {
		users.addRow(rowReader{r, columns, options})
	}
	result := users.result()
	result.Report = columns.report()
	result.Notes = slices.Concat(source.notes, columns.notes(options), result.Notes)
	return result, nil
}

// unwrapRows undoes what exporters do to values, and lets the sources that are known by their columns have their say.
func unwrapRows(source *table, options Options) error {
	unwrapMongo(source)
	unwrapAuth0(source)
	source.addNestedColumns()
	if err := source.ignore(options.Ignore); err != nil {
		return err
	}
	adaptAuth0(source)
	adaptSupabase(source)
	return adaptFirebase(source)
}
