package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"keyturn.dev/keyturn/internal/cli/textfile"
)

var (
	jsonStart = regexp.MustCompile(`^\s*(\{|\[\s*([{\]]|$))`)
	// jsonMember gives away JSON that has something in front of it, which deserves a message about JSON.
	jsonMember = regexp.MustCompile(`\{\s*"[^"\n]+"\s*:`)
)

// jsonValue is a piece of the file, and the line on which it starts.
type jsonValue struct {
	key  string
	text string
	line int
}

// parseJSON reads an array of users, one user after another, or an object with such an array in it.
func parseJSON(text string) (table, error) {
	values, err := readValues(json.NewDecoder(strings.NewReader(text)), text, 1, false)
	if err != nil {
		return table{}, err
	}
	if len(values) == 1 {
		if values, err = unwrap(values[0]); err != nil {
			return table{}, err
		}
	}
	parsed := table{columns: map[string]int{}}
	for _, value := range values {
		cells, err := jsonCells(value)
		parsed.rows = append(parsed.rows, row{value.line, cells, err})
		for key := range cells {
			parsed.columns[key] = 1
		}
	}
	return parsed, nil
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
	return fmt.Errorf("line %d: this is not valid JSON; look for a comment, a comma too many or too few, or a file that was cut short", textfile.LineAt(text, offset))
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

// unwrap finds the users in a file's only value.
func unwrap(root jsonValue) ([]jsonValue, error) {
	parts, err := root.parts()
	if err != nil || root.text[0] == '[' {
		return parts, err
	}
	var lists []jsonValue
	for _, member := range parts {
		if member.text[0] != '[' {
			continue
		}
		key := columnKey(member.key)
		if strings.HasSuffix(key, "users") {
			return member.parts()
		}
		if !strings.Contains(key, "role") && strings.Contains(member.text, "{") {
			lists = append(lists, member)
		}
	}
	switch len(lists) {
	case 0:
		return []jsonValue{root}, nil
	case 1:
		return lists[0].parts()
	default:
		return nil, errors.New(`the file has several lists; call the one to import "users"`)
	}
}

func jsonCells(user jsonValue) (map[string]string, error) {
	if user.text[0] != '{' {
		return nil, errors.New("a user must be a JSON object")
	}
	members, err := user.parts()
	if err != nil {
		return nil, err
	}
	cells := make(map[string]string, len(members))
	for _, member := range members {
		key, value := columnKey(member.key), jsonCell(member.text)
		if earlier, seen := cells[key]; seen && earlier != value {
			return nil, fmt.Errorf("the field on line %d repeats the name of an earlier one; remove one of the two", member.line)
		}
		cells[key] = value
	}
	return cells, nil
}

// jsonCell spells a value as a CSV file would. A number keeps its digits, however many.
func jsonCell(raw string) string {
	var text string // null leaves it empty
	if json.Unmarshal([]byte(raw), &text) == nil {
		return strings.TrimSpace(text)
	}
	var mongo struct {
		ID   string `json:"$oid"`
		Date string `json:"$date"`
	}
	if raw[0] == '{' && json.Unmarshal([]byte(raw), &mongo) == nil && mongo.ID+mongo.Date != "" {
		return mongo.ID + mongo.Date
	}
	return raw
}
