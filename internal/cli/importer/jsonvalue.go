package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"keyturn.dev/keyturn/internal/cli/textfile"
)

// jsonValue is a piece of the file, and the line on which it starts.
type jsonValue struct {
	key  string
	text string
	line int
}

// readValues reads to the end of the file, or of the array or object that the decoder is in.
func readValues(decoder *json.Decoder, text string, line int, keyed bool) ([]jsonValue, error) {
	var values []jsonValue
	counted := 0
	for decoder.More() {
		var key json.Token
		var raw json.RawMessage
		var err error
		if keyed {
			key, err = decoder.Token()
		}
		if err == nil {
			err = decoder.Decode(&raw)
		}
		if err != nil {
			return nil, jsonError(text, err)
		}
		start := int(decoder.InputOffset()) - len(raw)
		line += strings.Count(text[counted:start], "\n")
		counted = start
		name, _ := key.(string)
		values = append(values, jsonValue{name, string(raw), line})
	}
	if _, err := decoder.Token(); err != nil && !errors.Is(err, io.EOF) {
		return nil, jsonError(text[:decoder.InputOffset()], nil)
	}
	return values, nil
}

// jsonError drops the decoder's message, which quotes the file.
func jsonError(text string, cause error) error {
	offset := len(text)
	if syntax, ok := errors.AsType[*json.SyntaxError](cause); ok {
		offset = int(syntax.Offset)
	}
	return fmt.Errorf("line %d: this is not valid JSON; "+
		"look for a comment, a comma too many or too few, or a file that was cut short", textfile.LineAt(text, offset))
}

// parts lists the elements of an array or the members of an object.
func (v jsonValue) parts() ([]jsonValue, error) {
	decoder := json.NewDecoder(strings.NewReader(v.text))
	opening, err := decoder.Token()
	if err != nil {
		return nil, err
	}
	return readValues(decoder, v.text, v.line, opening == json.Delim('{'))
}

func (v jsonValue) isList() bool   { return strings.HasPrefix(v.text, "[") }
func (v jsonValue) isObject() bool { return strings.HasPrefix(v.text, "{") }
func (v jsonValue) exists() bool   { return v.text != "" }

// items is parts for a value that may be of any kind, or missing.
func (v jsonValue) items() []jsonValue {
	if !v.isList() && !v.isObject() {
		return nil
	}
	parts, _ := v.parts() // it has been decoded once already
	return parts
}

// member follows a path of keys. The result does not exist if one of them is missing.
func (v jsonValue) member(path ...string) jsonValue {
	for _, key := range path {
		parts := v.items()
		at := slices.IndexFunc(parts, func(part jsonValue) bool { return part.key == key })
		if at < 0 {
			return jsonValue{}
		}
		v = parts[at]
	}
	return v
}

func (v jsonValue) cell() string { return jsonCell(v.text) }

// cells lists the items of a list as text.
func (v jsonValue) cells() (cells []string) {
	for _, item := range v.items() {
		cells = append(cells, item.cell())
	}
	return cells
}

func (v jsonValue) hasKey(key *regexp.Regexp) bool {
	return slices.ContainsFunc(v.items(), func(member jsonValue) bool { return key.MatchString(columnKey(member.key)) })
}

// jsonCell spells a value as a CSV file would. A number keeps its digits, however many.
func jsonCell(raw string) string {
	var text string // null leaves it empty
	if json.Unmarshal([]byte(raw), &text) == nil {
		return strings.TrimSpace(text)
	}
	return raw
}

// jsonList is the cell for a list of names.
func jsonList(names []string) string {
	list, _ := json.Marshal(append([]string{}, names...)) // cannot fail for strings
	return string(list)
}
