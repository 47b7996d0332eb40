package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const maxPartsBeside = 10_000

// table is what every reader makes of its file.
type table struct {
	// source says what the file is, as in "a Keycloak realm export".
	source string
	// columns are in the order in which they first appear.
	columns []*column
	byKey   map[string]*column
	rows    []*row
	// beside are the parts of the file that belong to no user's row, such as a list of bans next to the list of users.
	beside []*column

	// chosen names the columns that this source uses for some fields, in place of the usual ones.
	chosen map[Field]string
	// emailIsLogin is true for a source in which a user with no login name logs in by address.
	emailIsLogin bool
	// mayLackHashes is true for a file that is worth importing even if it has no column of hashes.
	mayLackHashes bool
	// hashAdvice says how to mend a hash that cannot be checked, if the usual advice does not fit.
	hashAdvice string
	notes      []string
}

type column struct {
	// name is as the file spells it. That of a nested column is its path, joined by dots.
	name, key string
	// parent is the column whose objects hold a nested one.
	parent *column
	// rows are those that have a nested column. There may be one such column for each of a million ids.
	rows []*row
	// repeated is true if the header has this name twice.
	repeated bool
	// ignored is true if --ignore-columns names it, or its source knows that it means nothing here.
	ignored bool
	// merged is true if the source's reader has worked it into another column.
	merged bool
}

type row struct {
	line int
	// cells go by their column's key. A list or an object is its JSON.
	cells map[string]string
	// err is a fault that makes the row a bad one.
	err error
	// omitted, if set, says why the row is no user to import.
	omitted string
	notes   []string
	// passwordless is true if the source lets this user log in by no password.
	passwordless bool
}

// note adds a warning about the row, once.
func (r *row) note(text string) {
	if !slices.Contains(r.notes, text) {
		r.notes = append(r.notes, text)
	}
}

// shapeError says that a row is not laid out as its format has it.
type shapeError string

func (e shapeError) Error() string { return string(e) }

func newTable(source string, names ...string) *table {
	t := &table{source: source, byKey: map[string]*column{}, chosen: map[Field]string{}}
	for _, name := range names {
		if known := t.byKey[columnKey(name)]; known != nil {
			known.repeated = true
		} else if columnKey(name) != "" {
			t.column(name)
		}
	}
	return t
}

// columnKey makes "User Name", "user_name" and "[UserName]" one name.
func columnKey(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, composed(name))
}

// column returns the top-level column of that name, and adds it if it is new.
func (t *table) column(name string) *column {
	return t.addColumn(column{name: strings.TrimSpace(name), key: columnKey(name)})
}

func (t *table) addColumn(c column) *column {
	if t.byKey[c.key] == nil {
		t.columns = append(t.columns, &c)
		t.byKey[c.key] = &c
	}
	return t.byKey[c.key]
}

// find returns the column with a name, or with a path such as app_metadata.roles. It is nil if there is none.
func (t *table) find(name string) *column {
	var keys []string
	for part := range strings.SplitSeq(name, ".") {
		keys = append(keys, columnKey(part))
	}
	return cmp.Or(t.byKey[strings.Join(keys, ".")], t.byKey[columnKey(name)])
}

func (t *table) has(name string) bool { return t.find(name) != nil }

func (t *table) findBeside(name string) *column {
	if at := slices.IndexFunc(t.beside, func(c *column) bool { return c.key == columnKey(name) }); at >= 0 {
		return t.beside[at]
	}
	return nil
}

func (t *table) addBeside(name string) {
	if len(t.beside) < maxPartsBeside && t.findBeside(name) == nil {
		t.beside = append(t.beside, &column{name: name, key: columnKey(name)})
	}
}

func (t *table) addRow(line int) *row {
	r := &row{line: line, cells: map[string]string{}}
	t.rows = append(t.rows, r)
	return r
}

// get and set take the name of a top-level column.
func (r *row) get(name string) string { return r.cells[columnKey(name)] }

func (t *table) set(r *row, name, value string) { r.cells[t.column(name).key] = value }

// someValue reports whether any row has a value in the column that fits.
func (t *table) someValue(c *column, fits func(string) bool) bool {
	rows := t.rows
	if c.parent != nil {
		rows = c.rows
	}
	return slices.ContainsFunc(rows, func(r *row) bool { return fits(r.cells[c.key]) })
}

func (t *table) ignore(names []string) error {
	for _, name := range names {
		c := cmp.Or(t.findBeside(name), t.find(name))
		if c == nil {
			return fmt.Errorf("--ignore-columns: the file has no column %q", name)
		}
		c.ignored = true
	}
	for _, c := range t.columns { // a parent comes before its children
		c.ignored = c.ignored || (c.parent != nil && c.parent.ignored)
	}
	return nil
}

// String is the name, made safe to print.
func (c *column) String() string {
	const maxShown = 60
	printable := strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, c.name)
	return fmt.Sprintf("%.*s", maxShown, printable)
}
