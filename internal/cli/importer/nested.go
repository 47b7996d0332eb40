package importer

import (
	"encoding/json"
	"fmt"
	"slices"
)

const maxNesting = 16

// addNestedColumns makes a column of each member of the objects in the cells, so that a ban in app_metadata is seen too.
func (t *table) addNestedColumns() {
	topLevel := make(map[string]int, len(t.columns))
	for i, c := range t.columns {
		topLevel[c.key] = i
	}
	for _, r := range t.rows {
		var nesting []*column
		for key, value := range r.cells {
			if _, named := topLevel[key]; named && isContainer(value) {
				nesting = append(nesting, t.byKey[key])
			}
		}
		slices.SortFunc(nesting, func(a, b *column) int { return topLevel[a.key] - topLevel[b.key] })
		for _, c := range nesting {
			t.addMembers(r, c, r.cells[c.key], 1)
		}
	}
}

func isContainer(value string) bool {
	return value != "" && (value[0] == '{' || value[0] == '[') && json.Valid([]byte(value))
}

// addMembers gives the objects of one list the same columns. Where their values differ, the cell is severalValues.
func (t *table) addMembers(r *row, parent *column, container string, depth int) {
	parts, err := jsonValue{text: container}.parts()
	if err != nil || depth > maxNesting {
		r.err = fmt.Errorf("a value is nested more than %d levels deep; leave it out of the export", maxNesting)
		return
	}
	for _, part := range parts {
		c := parent
		value := mongoValue(jsonCell(part.text))
		if container[0] == '{' {
			c = t.addColumn(column{name: parent.name + "." + part.key, key: parent.key + "." + columnKey(part.key), parent: parent})
			if earlier, seen := r.cells[c.key]; !seen {
				r.cells[c.key] = value
				c.rows = append(c.rows, r)
			} else if earlier != value {
				r.cells[c.key] = severalValues
			}
		}
		if isContainer(value) {
			t.addMembers(r, c, value, depth+1)
		}
	}
}

// severalValues has a control character, which no field takes.
const severalValues = "\x00several"
