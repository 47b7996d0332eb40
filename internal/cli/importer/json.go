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
	parsed := newTable("JSON")
	if len(values) == 1 {
		values, err = parsed.findUsers(values[0])
		if err != nil {
			return nil, err
		}
	}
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

// findUsers finds the users in a file's only value, and notes the lists that stand beside theirs.
func (t *table) findUsers(root jsonValue) ([]jsonValue, error) {
	members := root.items()
	if root.isList() {
		return members, nil
	}
	lists := slices.DeleteFunc(slices.Clone(members), func(member jsonValue) bool { return !member.isList() })
	// A file of one user may have lists too, such as that of its second factors.
	if (root.hasKey(loginKey) || root.hasKey(hashName)) && !slices.ContainsFunc(lists, jsonValue.listsHashes) {
		return []jsonValue{root}, nil
	}
	for _, isUsers := range []func(key string, list jsonValue) bool{
		func(key string, _ jsonValue) bool { return key == "users" },
		func(key string, _ jsonValue) bool { return strings.HasSuffix(key, "users") && !suggestsLock(key) },
		func(key string, list jsonValue) bool {
			return !strings.Contains(key, "role") && !suggestsLock(key) && strings.Contains(list.text, "{")
		},
	} {
		found := slices.DeleteFunc(slices.Clone(lists), func(list jsonValue) bool { return !isUsers(columnKey(list.key), list) })
		if len(found) > 1 {
			return nil, errors.New(`the file has several lists; call the one to import "users"`)
		}
		if len(found) == 1 {
			for _, member := range members {
				if member != found[0] && len(member.items()) > 0 {
					t.addBeside(member.key)
				}
			}
			return found[0].items(), nil
		}
	}
	return []jsonValue{root}, nil
}

var loginKey = regexp.MustCompile(`^(username|login|email)$`)

func (v jsonValue) listsHashes() bool {
	return slices.ContainsFunc(v.items(), func(item jsonValue) bool { return item.hasKey(hashName) })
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
