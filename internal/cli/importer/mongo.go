package importer

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

var (
	// mongoCall is how mongoexport's CSV and the shell write an id or a date.
	mongoCall = regexp.MustCompile(`^(?:ObjectI[dD]|ISODate|NumberLong|UUID)\(["']?([^"'()]*)["']?\)$`)
	// mongoWrapper begins a typed value of Extended JSON.
	mongoWrapper = regexp.MustCompile(`^\{\s*"\$`)
)

// unwrapMongo leaves the plain value of each cell that names its type.
func unwrapMongo(t *table) {
	if id := t.find("_id"); id != nil && id.name == "_id" {
		t.source = "mongoexport's " + t.source
		t.emailIsLogin = true
	}
	for _, r := range t.rows {
		for key, value := range r.cells {
			r.cells[key] = mongoValue(value)
		}
	}
}

func mongoValue(cell string) string {
	if strings.HasSuffix(cell, ")") {
		return mongoCall.ReplaceAllString(cell, "$1")
	}
	if !strings.HasPrefix(cell, "{") || !mongoWrapper.MatchString(cell) || !isContainer(cell) {
		return cell
	}
	switch typed := (jsonValue{text: cell}).items()[0]; typed.key {
	case "$oid", "$uuid", "$numberInt", "$numberLong", "$numberDouble":
		return typed.cell()
	case "$date": // the canonical form counts milliseconds
		return cmp.Or(typed.member("$numberLong"), typed).cell()
	case "$binary":
		raw, _ := base64.StdEncoding.DecodeString(typed.member("base64").cell())
		if len(raw) == 16 && strings.TrimLeft(typed.member("subType").cell(), "0") == "4" {
			return fmt.Sprintf("%x-%x-%x-%x-%x", raw[:4], raw[4:6], raw[6:8], raw[8:10], raw[10:])
		}
		if len(raw) > 0 && utf8.Valid(raw) { // Python's bcrypt gives a hash as bytes
			return string(raw)
		}
	}
	return cell
}
