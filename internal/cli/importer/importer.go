// Package importer turns another system's user export into Secrets, AuthRoles and Users.
//
// A message names a line and a column and never quotes a value: in a file whose columns have slipped,
// any value may be a password hash.
package importer

import (
	"errors"
	"fmt"
	"io"
	"time"

	"k8s.io/apimachinery/pkg/runtime"
)

// Options say what a file cannot say about itself. The zero value reads an export of ASP.NET Identity.
type Options struct {
	// Format is csv, json or htpasswd. Empty: tell from the content.
	Format string
	// Encoding is a label such as windows-1252. Empty: some form of Unicode.
	Encoding string
	// Header names the columns of a CSV file that does not.
	Header []string
	// Columns names the columns that do not have a usual name.
	Columns map[Field]string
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
	// Notes say what arrives differently than the file's owner may expect.
	Notes []string
}

// table is a file of any format. Columns go by their columnKey.
type table struct {
	// columns counts how often each name occurs in the header.
	columns map[string]int
	rows    []row
}

type row struct {
	line  int
	cells map[string]string
	err   error
}

// Read reads a whole file. An error is about the file as a whole; those about single rows are in the Result.
// The time serves only to tell a lasting lock from a passing one.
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
	columns, err := findColumns(source.columns, options)
	if err != nil {
		return nil, err
	}
	users := newRoster()
	for _, r := range source.rows {
		if err := users.addRow(r, rowReader{r.cells, columns, options, now}); err != nil {
			users.badRows = append(users.badRows, fmt.Errorf("line %d: %w", r.line, err))
		}
	}
	result := users.result()
	result.Notes = append(columnNotes(source.columns, columns, options), result.Notes...)
	return result, nil
}

func parseTable(text string, options Options) (table, error) {
	format := options.Format
	if format == "" {
		format = detectFormat(text, options)
	}
	switch format {
	case "csv":
		return parseCSV(text, options)
	case "json":
		return parseJSON(text)
	case "htpasswd":
		return parseHtpasswd(text), nil
	default:
		return table{}, errors.New("--format must be csv, json or htpasswd")
	}
}

func detectFormat(text string, options Options) string {
	if len(options.Header) > 0 {
		return "csv"
	}
	if jsonStart.MatchString(text) {
		return "json"
	}
	switch _, hasHeader := findHeader(text, options); {
	case !hasHeader && jsonMember.MatchString(text):
		return "json"
	case !hasHeader && htpasswdLine.MatchString(text):
		return "htpasswd"
	default:
		return "csv"
	}
}
