package importer

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"keyturn.dev/keyturn/internal/cli/textfile"
)

const (
	delimiters = ",;\t|"
	// maxTitleLines is how far down the header may be.
	maxTitleLines = 100
)

// decoration is what is neither header nor user: an empty row, sqlcmd's rule under the header,
// and the counts that SQL Server's tools and psql put at the end.
var decoration = regexp.MustCompile(`^[\s\p{Zs}+-]*$|^\s*\(\d+ rows?( affected)?\)\s*$|` +
	`^Completion time: |^Warning: Null value is eliminated`)

var errNoHeader = errors.New("found no header row with columns such as UserName and PasswordHash, " +
	"and the file is not JSON, YAML or htpasswd either. " +
	"If it is CSV with no header, name all its columns in order, as in --columns Id,UserName,-,Email,PasswordHash (- skips one). " +
	"If its columns have other names, set --username-column and --hash-column")

type header struct {
	names []string
	// delimiter is zero for columns of fixed width.
	delimiter rune
	line      string
	// end is the offset of the line after it.
	end int
}

func newCSVReader(text string, delimiter rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = delimiter
	reader.FieldsPerRecord = -1
	// With tabs as the delimiter, trimming would swallow empty fields.
	reader.TrimLeadingSpace = delimiter != '\t'
	return reader
}

func columnKeys(names []string) []string {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = columnKey(name)
	}
	return keys
}

// findHeader looks for the first line that has at least two known column names, between delimiters or above sqlcmd's rule.
func findHeader(text string, options Options) (header, bool) {
	lines := strings.SplitAfterN(text, "\n", maxTitleLines+2)
	end := 0
	for i, line := range lines[:min(len(lines), maxTitleLines)] {
		end += len(line)
		for _, delimiter := range delimiters {
			reader := newCSVReader(line, delimiter)
			reader.LazyQuotes = true
			names, _ := reader.Read() // A line that is not CSV has no names.
			if looksLikeHeader(names, options) {
				return header{names, delimiter, line, end}, true
			}
		}
		if i+1 < len(lines) && sqlcmdRule.MatchString(lines[i+1]) && looksLikeHeader(strings.Fields(line), options) {
			return header{line: line, end: end}, true
		}
	}
	return header{}, false
}

func looksLikeHeader(names []string, options Options) bool {
	candidate := newTable("", names...)
	known := 0
	for _, kind := range Columns {
		if kind.find(candidate, options) != nil {
			known++
		}
	}
	return known >= 2
}

// givenHeader finds the delimiter that splits the first row into as many fields as there are names.
func givenHeader(text string, names []string) (header, error) {
	for _, delimiter := range delimiters {
		if first, _ := newCSVReader(text, delimiter).Read(); len(first) == len(names) {
			return header{names: names, delimiter: delimiter}, nil
		}
	}
	return header{}, fmt.Errorf("--columns names %d columns, but the first row has another number of fields; "+
		"write - for each one to skip", len(names))
}

func chooseHeader(text string, options Options) (header, error) {
	if len(options.Header) > 0 {
		return givenHeader(text, options.Header)
	}
	if found, ok := findHeader(text, options); ok {
		return found, nil
	}
	return header{}, errNoHeader
}

func parseCSV(text string, options Options) (*table, error) {
	head, err := chooseHeader(text, options)
	if err != nil {
		return nil, err
	}
	linesAbove := textfile.LineAt(text, head.end) - 1
	if head.delimiter == 0 {
		return parseFixedWidth(head.line, text[head.end:], linesAbove)
	}
	parsed := newTable("CSV", head.names...)
	keys := columnKeys(head.names)
	reader := newCSVReader(text[head.end:], head.delimiter)
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return parsed, nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			err = shapeError(`a quote is out of place or never closed; put the whole field in quotes and double each " within it`)
			if syntax.Line != syntax.StartLine {
				// It has swallowed other rows, which must not go missing unreported.
				return nil, fmt.Errorf("line %d: %w", linesAbove+syntax.StartLine, err)
			}
			parsed.addRow(linesAbove + syntax.StartLine).err = err
			continue
		}
		if err != nil {
			return nil, err
		}
		if decoration.MatchString(strings.Join(fields, "")) || isHeaderAgain(fields, keys) {
			continue
		}
		line, _ := reader.FieldPos(0)
		r := parsed.addRow(linesAbove + line)
		if fitsHeader(fields, keys) {
			r.fill(keys, fields)
		} else {
			r.err = shapeError(fmt.Sprintf("the row has %d fields and the header has %d; a field that contains %q needs quotes",
				len(fields), len(keys), head.delimiter))
		}
	}
}

func isHeaderAgain(fields, keys []string) bool {
	return slices.EqualFunc(fields, keys, func(field, key string) bool { return columnKey(field) == key })
}

// fitsHeader refuses a short row too: the field that it lacks may be the one that closes the account.
func fitsHeader(fields, keys []string) bool {
	named := len(keys)
	for named > 0 && keys[named-1] == "" {
		named--
	}
	return len(fields) >= named && strings.TrimSpace(strings.Join(fields[min(len(fields), len(keys)):], "")) == ""
}

func (r *row) fill(keys, fields []string) {
	for i, field := range fields[:min(len(fields), len(keys))] {
		if value := strings.TrimSpace(field); keys[i] != "" && value != "NULL" && value != "null" && value != `\N` {
			r.cells[keys[i]] = value
		}
	}
}
