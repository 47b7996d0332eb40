package v1alpha1

import (
	"encoding/json"
	"slices"
)

// EmptyFieldsOf lists the fields of an object's spec, and of the objects directly in it, that are written but hold
// nothing: null, [] or "". It takes the object as compact JSON, and gives paths such as spec.allow.groups.
// The decoded spec cannot tell most of these from a field that was left out.
func EmptyFieldsOf(object []byte) (paths []string) {
	for name, value := range membersOf(membersOf(object)["spec"]) {
		if isEmpty(value) {
			paths = append(paths, "spec."+name)
		}
		for innerName, innerValue := range membersOf(value) {
			if isEmpty(innerValue) {
				paths = append(paths, "spec."+name+"."+innerName)
			}
		}
	}
	slices.Sort(paths)
	return paths
}

// membersOf is nil for anything but a JSON object.
func membersOf(value []byte) (members map[string]json.RawMessage) {
	if len(value) == 0 || value[0] != '{' || json.Unmarshal(value, &members) != nil {
		return nil
	}
	return members
}

func isEmpty(value json.RawMessage) bool {
	return string(value) == "null" || string(value) == "[]" || string(value) == `""`
}
