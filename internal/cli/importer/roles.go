package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// maxRoles is the limit of the CRD.
const maxRoles = 1024

// looksLikeID is a number, an ObjectId or a UUID.
var looksLikeID = regexp.MustCompile(`^(\d+|[0-9a-fA-F]{24}|[0-9a-fA-F-]{36})$`)

func hasRoleIDs(cell string) bool {
	names, _ := splitRoles(cell)
	return slices.ContainsFunc(names, looksLikeID.MatchString)
}

// isNoListOfNames is true for ids, and for objects, which may say that a membership is only pending.
func isNoListOfNames(cell string) bool {
	_, err := splitRoles(cell)
	return err != nil || strings.Contains(cell, `":`) || hasRoleIDs(cell)
}

// isListOfReferences is true for the ObjectIds by which Mongoose refers to another collection.
func isListOfReferences(cell string) bool {
	_, err := splitRoles(cell)
	return err != nil && strings.Contains(cell, `"$oid"`)
}

// splitRoles reads a joined list, a PostgreSQL array, or a JSON array of names or of objects with a name.
func splitRoles(cell string) ([]string, error) {
	var names []string
	switch {
	case strings.HasPrefix(cell, "["):
		if json.Unmarshal([]byte(cell), &names) == nil {
			break
		}
		var objects []struct{ Name *string }
		err := json.Unmarshal([]byte(cell), &objects)
		names = nil
		for _, object := range objects {
			if object.Name != nil {
				names = append(names, *object.Name)
			}
		}
		if err != nil || len(names) != len(objects) {
			return nil, errors.New(`a list of roles holds names, or objects with a "name"`)
		}
	case strings.HasPrefix(cell, "{") && strings.Contains(cell, `":`):
		return nil, errors.New("write the roles as a list, not an object")
	case strings.HasPrefix(cell, "{") && strings.HasSuffix(cell, "}"):
		if cell != "{NULL}" {
			names = strings.Split(strings.ReplaceAll(cell[1:len(cell)-1], `"`, ""), ",")
		}
	default:
		names = strings.FieldsFunc(cell, func(r rune) bool { return strings.ContainsRune(",;|\n", r) })
	}
	var roles []string
	for _, name := range names {
		name = composed(strings.TrimSpace(name))
		if name != "" {
			roles = append(roles, name)
		}
		if err := checkText(name); err != nil {
			return nil, err
		}
	}
	if len(roles) > maxRoles {
		return nil, fmt.Errorf("a user may have at most %d roles", maxRoles)
	}
	return roles, nil
}
