package importer

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"keyturn.dev/keyturn/internal/cli/textfile"
)

const (
	// Aliases can make a small file into a vast or an endless one.
	maxYAMLNodes = 5_000_000
	maxYAMLDepth = 64
)

var (
	errOtherYAML = errors.New("this YAML is not Authelia's users file, Dex's configuration with staticPasswords, " +
		"Django's dumpdata, or a Kubernetes Secret; " +
		"if it holds one of those, take that out, " +
		"and otherwise write its users as CSV or JSON, with the columns UserName, Email and PasswordHash")
	errVastYAML     = errors.New("the YAML is too large or too deep, with its aliases written out")
	lineInYAMLError = regexp.MustCompile(`line \d+`)
)

// parseYAML reads only the sources that it knows. In YAML of another shape, nothing says which keys are users.
func parseYAML(text string) (*table, error) {
	var converted jsonWriter
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil { // its message may quote the file
			return nil, fmt.Errorf("%s: this is not valid YAML; look for a tab, a wrong indent, or a value that needs quotes",
				cmp.Or(lineInYAMLError.FindString(err.Error()), "line 1"))
		}
		if root := document.Content[0]; root.Kind == yaml.MappingNode || root.Kind == yaml.SequenceNode {
			converted.moveTo(root.Line)
			if err := converted.write(root, 0); err != nil {
				return nil, err
			}
		}
	}
	values, err := readValues(json.NewDecoder(bytes.NewReader(converted.Bytes())), converted.String(), 1, false)
	if err != nil {
		return nil, err
	}
	parsed, err := readKnownSource(values)
	if parsed == nil && err == nil {
		return nil, errOtherYAML
	}
	return parsed, err
}

// jsonWriter turns YAML into JSON that has each key on the same line, so that messages name the right one.
// Every scalar but null becomes a string, which keeps an id such as 0123 as it is.
type jsonWriter struct {
	bytes.Buffer
	lineEnds, nodes int
}

func (w *jsonWriter) moveTo(line int) {
	for ; w.lineEnds+1 < line; w.lineEnds++ {
		w.WriteByte('\n')
	}
}

func (w *jsonWriter) writeString(text string) {
	quoted, _ := json.Marshal(text) // cannot fail for a string
	w.Write(quoted)
}

func (w *jsonWriter) count(depth int) error {
	w.nodes++
	if w.nodes > maxYAMLNodes || depth > maxYAMLDepth || w.Len() > textfile.MaxBytes {
		return errVastYAML
	}
	return nil
}

func (w *jsonWriter) write(node *yaml.Node, depth int) error {
	if err := w.count(depth); err != nil {
		return err
	}
	switch {
	case node.Kind == yaml.AliasNode:
		return w.write(node.Alias, depth+1)
	case node.Kind == yaml.MappingNode:
		w.WriteByte('{')
		defer w.WriteByte('}')
		return w.writeMembers(node, map[string]bool{}, depth)
	case node.Kind == yaml.SequenceNode:
		w.WriteByte('[')
		defer w.WriteByte(']')
		for i, item := range node.Content {
			if i > 0 {
				w.WriteByte(',')
			}
			w.moveTo(item.Line)
			if err := w.write(item, depth+1); err != nil {
				return err
			}
		}
	case node.Tag == "!!null":
		w.WriteString("null")
	default:
		w.writeString(node.Value)
	}
	return nil
}

// writeMembers writes a mapping's own members, and then those that "<<" brings and that are not written yet.
// It keeps a key that one mapping has twice, so that it is reported.
func (w *jsonWriter) writeMembers(mapping *yaml.Node, written map[string]bool, depth int) error {
	if err := w.count(depth); err != nil {
		return err
	}
	if mapping.Kind == yaml.AliasNode {
		mapping = mapping.Alias
	}
	var merged []*yaml.Node
	overridden := maps.Clone(written)
	for i := 0; i+1 < len(mapping.Content); i += 2 {
		key := mapping.Content[i]
		value := mapping.Content[i+1]
		switch {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case !overridden[key.Value]:
			if len(written) > 0 {
				w.WriteByte(',')
			}
			written[key.Value] = true
			w.moveTo(key.Line)
			w.writeString(key.Value)
			w.WriteByte(':')
			if err := w.write(value, depth+1); err != nil {
				return err
			}
		}
	}
	for _, defaults := range merged {
		if err := w.writeMembers(defaults, written, depth+1); err != nil {
			return err
		}
	}
	return nil
}
