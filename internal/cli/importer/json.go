package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

func parseJSON(text string) (*table, error) {
	values, err := readValues(json.NewDecoder(strings.NewReader(text)), text, 1, false)
	if err != nil {
		return nil, err
	}
	if parsed, err := readKnownSource(values); parsed != nil || err != nil {
		return parsed, err
	}
	// Any other file is a list of users, one user after another, or an object with such a list in it.
	if len(values) == 1 {
		if values, err = findUsers(values[0]); err != nil {
			return nil, err
		}
	}
	parsed := newTable("JSON")
	for _, user := range values {
		parsed.addObject(user)
	}
	return parsed, nil
}

// readKnownSource tries the sources that are known by their structure. Each returns nil for a file that is not its own.
func readKnownSource(values []jsonValue) (*table, error) {
	if len(values) == 1 && values[0].isList() {
		values = values[0].items()
	}
	if len(values) == 0 {
		return nil, nil
	}
	for _, read := range []func([]jsonValue) (*table, error){readKeycloak, readDjango, readAuthelia, readDex, readSecret} {
		if parsed, err := read(values); parsed != nil || err != nil {
			return parsed, err
		}
	}
	return nil, nil
}

// findUsers finds the users in a file's only value.
func findUsers(root jsonValue) ([]jsonValue, error) {
	parts := root.items()
	if root.isList() {
		return parts, nil
	}
	var lists []jsonValue
	for _, member := range parts {
		if isListOfUsers(member) {
			return member.parts()
		}
		if member.isList() && !strings.Contains(columnKey(member.key), "role") && strings.Contains(member.text, "{") {
			lists = append(lists, member)
		}
	}
	switch {
	// A file of one user may have lists too, such as that of its second factors.
	case len(lists) == 0, (root.hasKey(loginKey) || root.hasKey(hashName)) && !slices.ContainsFunc(lists, jsonValue.listsHashes):
		return []jsonValue{root}, nil
	case len(lists) == 1:
		return lists[0].parts()
	default:
		return nil, errors.New(`the file has several lists; call the one to import "users"`)
	}
}

var loginKey = regexp.MustCompile(`^(username|login|email)$`)

func (v jsonValue) listsHashes() bool {
	return slices.ContainsFunc(v.items(), func(item jsonValue) bool { return item.hasKey(hashName) })
}

func isListOfUsers(member jsonValue) bool {
	return member.isList() && strings.HasSuffix(columnKey(member.key), "users")
}

// addObject makes a row of a user's members.
func (t *table) addObject(user jsonValue) *row {
	r := t.addRow(user.line)
	if !user.isObject() {
		r.err = shapeError("a user must be a JSON object")
		return r
	}
	for _, member := range user.items() {
		value := member.cell()
		if earlier, seen := r.cells[columnKey(member.key)]; seen && mongoValue(earlier) != mongoValue(value) {
			r.err = fmt.Errorf("the field on line %d repeats the name of an earlier one; remove one of the two", member.line)
		}
		t.set(r, member.key, value)
	}
	return r
}
