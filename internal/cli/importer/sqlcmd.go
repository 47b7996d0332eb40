package importer

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// sqlcmdCut is the width at which sqlcmd cuts off a long value, unless -y says otherwise.
const sqlcmdCut = 256

var (
	sqlcmdRule = regexp.MustCompile(`^-+( -+)+\s*$`)
	dashes     = regexp.MustCompile(`-+`)
)

// parseFixedWidth reads sqlcmd's default output. The body begins with the rule, whose runs of dashes give the columns.
func parseFixedWidth(headerLine, body string, linesAbove int) (*table, error) {
	lines := strings.Split(body, "\n")
	spans := dashes.FindAllStringIndex(lines[0], -1)
	names, _ := cutColumns(strings.TrimSuffix(headerLine, "\n"), spans)
	parsed := newTable("sqlcmd's output", names...)
	keys := columnKeys(names)
	for i, line := range lines {
		if decoration.MatchString(line) || line+"\n" == headerLine {
			continue
		}
		number := linesAbove + i + 1
		fields, aligned := cutColumns(line, spans)
		if !aligned {
			return nil, fmt.Errorf(`line %d: the values do not line up with the dashes under the header; `+
				`run sqlcmd without -W and -w, or with -W -s ";"`, number)
		}
		r := parsed.addRow(number)
		r.fill(keys, fields)
		for j, field := range fields {
			if utf8.RuneCountInString(strings.TrimSpace(field)) == sqlcmdCut {
				r.err = fmt.Errorf("%s: sqlcmd has probably cut it off at %d characters; run it with -y 4000",
					parsed.column(names[j]), sqlcmdCut)
			}
		}
	}
	return parsed, nil
}

// cutColumns counts in UTF-16 units, as SQL Server does. A line is aligned if it has a space between each two columns,
// and ends within the last. It may end just before that, since editors drop the spaces of an empty value there.
func cutColumns(line string, spans [][]int) (fields []string, aligned bool) {
	units := utf16.Encode([]rune(strings.TrimRight(line, " ")))
	aligned = len(units) > spans[len(spans)-2][0] && len(units) <= spans[len(spans)-1][1]
	for _, span := range spans {
		start := min(span[0], len(units))
		end := min(span[1], len(units))
		fields = append(fields, string(utf16.Decode(units[start:end])))
		aligned = aligned && (end == len(units) || units[end] == ' ')
	}
	return fields, aligned
}
