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
var decoration = regexp.MustCompile(`^[\s\p{Zs}+-]*$|^\s*\(\d+ rows?( affected)?\)\s*$|^Completion time: `)

var errNoHeader = errors.New("found no header row with columns such as UserName and PasswordHash. " +
	"If the file has no header, name all its columns in order, as in --columns Id,UserName,-,Email,PasswordHash (- skips one). " +
	"If they have other names, set --username-column and --hash-column. For another kind of file, set --format")

type header struct {
	keys      []string
	delimiter rune
	// end is the offset of the line after it.
	end int
}

func newCSVReader(text string, delimiter rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord = delimiter, -1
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

func (h header) counts() map[string]int {
	counts := map[string]int{}
	for _, key := range h.keys {
		counts[key]++
	}
	return counts
}

// findHeader looks for the first line that some delimiter splits into at least two known column names.
func findHeader(text string, options Options) (header, bool) {
	lines := strings.SplitAfterN(text, "\n", maxTitleLines+1)
	end := 0
	for _, line := range lines[:min(len(lines), maxTitleLines)] {
		end += len(line)
		for _, delimiter := range delimiters {
			reader := newCSVReader(line, delimiter)
			reader.LazyQuotes = true
			names, _ := reader.Read() // A line that is not CSV has no names.
			candidate := header{columnKeys(names), delimiter, end}
			counts, known := candidate.counts(), 0
			for _, column := range Columns {
				if column.find(counts, options) != "" {
					known++
				}
			}
			if known >= 2 {
				return candidate, true
			}
		}
	}
	return header{}, false
}

// givenHeader finds the delimiter that splits the first row into as many fields as there are names.
func givenHeader(text string, names []string) (header, error) {
	for _, delimiter := range delimiters {
		if first, _ := newCSVReader(text, delimiter).Read(); len(first) == len(names) {
			return header{keys: columnKeys(names), delimiter: delimiter}, nil
		}
	}
	return header{}, fmt.Errorf("--columns names %d columns, but the first row has another number of fields; write - for each one to skip", len(names))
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

func parseCSV(text string, options Options) (table, error) {
	head, err := chooseHeader(text, options)
	if err != nil {
		return table{}, err
	}
	parsed := table{columns: head.counts()}
	linesAbove := textfile.LineAt(text, head.end) - 1
	reader := newCSVReader(text[head.end:], head.delimiter)
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return parsed, nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			err = errors.New(`a quote is out of place or never closed; put the whole field in quotes and double each " within it`)
			if syntax.Line != syntax.StartLine {
				// It has swallowed other rows, which must not go missing unreported.
				return table{}, fmt.Errorf("line %d: %w", linesAbove+syntax.StartLine, err)
			}
			parsed.rows = append(parsed.rows, row{line: linesAbove + syntax.StartLine, err: err})
			continue
		}
		if err != nil {
			return table{}, err
		}
		if decoration.MatchString(strings.Join(fields, "")) || slices.Equal(columnKeys(fields), head.keys) {
			continue
		}
		line, _ := reader.FieldPos(0)
		cells, err := head.cells(fields)
		parsed.rows = append(parsed.rows, row{linesAbove + line, cells, err})
	}
}

// cells refuses a short row too: the field that it lacks may be the one that closes the account.
func (h header) cells(fields []string) (map[string]string, error) {
	named := len(h.keys)
	for named > 0 && h.keys[named-1] == "" {
		named--
	}
	if len(fields) < named || strings.TrimSpace(strings.Join(fields[min(len(fields), len(h.keys)):], "")) != "" {
		return nil, fmt.Errorf("the row has %d fields and the header has %d; a field that contains %q needs quotes", len(fields), len(h.keys), h.delimiter)
	}
	cells := make(map[string]string, named)
	for i, key := range h.keys[:named] {
		if value := strings.TrimSpace(fields[i]); value != "NULL" && value != "null" && value != `\N` {
			cells[key] = value
		}
	}
	return cells, nil
}
