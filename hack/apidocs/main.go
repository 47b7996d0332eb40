// Command apidocs prints the API reference, in Markdown, from a directory of CRDs.
// It reads the same schemas as kubectl explain, so the two cannot disagree.
package main

import (
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"
)

type schema = apiextensionsv1.JSONSchemaProps

const preamble = `<!-- Generated from the CRDs by make generate. Do not edit. -->

# API reference

Every kind has ` + "`apiVersion: keyturn.dev/v1alpha1`" + `, is namespaced, and is listed by ` + "`kubectl get keyturn`" + `.
An AccessPolicy lives in its app's namespace; the others count only in Keyturn's home namespace.

`

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: apidocs DIRECTORY")
	}
	files, err := filepath.Glob(filepath.Join(os.Args[1], "*.yaml"))
	if err != nil || len(files) == 0 {
		log.Fatalf("%s holds no CRD", os.Args[1])
	}
	var links []string
	var body strings.Builder
	for _, file := range files {
		var crd apiextensionsv1.CustomResourceDefinition
		content, err := os.ReadFile(file)
		if err == nil {
			err = yaml.Unmarshal(content, &crd)
		}
		if err != nil {
			log.Fatalf("%s: %v", file, err)
		}
		kind := crd.Spec.Names.Kind
		links = append(links, fmt.Sprintf("[%s](#%s)", kind, strings.ToLower(kind)))
		writeKind(&body, kind, crd.Spec.Versions[0].Schema.OpenAPIV3Schema)
	}
	fmt.Print(preamble, strings.Join(links, " · "), "\n", body.String())
}

func writeKind(out *strings.Builder, kind string, root *schema) {
	fmt.Fprintf(out, "\n## %s\n\n%s\n", kind, prose(root.Description))
	for _, rule := range slices.Concat(root.XValidations, root.Properties["spec"].XValidations) {
		fmt.Fprintf(out, "\nValidation: %s.\n", rule.Message)
	}
	out.WriteString("\n| Field | Type | Description | Constraints |\n|---|---|---|---|\n")
	writeFields(out, "spec", root.Properties["spec"])
	writeFields(out, "status", root.Properties["status"])
}

func writeFields(out *strings.Builder, path string, parent schema) {
	for _, name := range slices.Sorted(maps.Keys(parent.Properties)) {
		field := parent.Properties[name]
		fieldPath := path + "." + name
		limits := constraints(field)
		if slices.Contains(parent.Required, name) {
			limits = slices.Insert(limits, 0, "required")
		}
		fmt.Fprintf(out, "| `%s` | %s | %s | %s |\n", fieldPath, typeName(field), prose(field.Description), strings.Join(limits, "; "))
		switch {
		case fieldPath == "status.conditions": // Kubernetes' standard type
		case field.Items != nil:
			writeFields(out, fieldPath+"[]", *field.Items.Schema)
		default:
			writeFields(out, fieldPath, field)
		}
	}
}

func typeName(s schema) string {
	switch {
	case s.Items != nil:
		return "list of " + typeName(*s.Items.Schema)
	case s.AdditionalProperties != nil:
		return "map of " + typeName(*s.AdditionalProperties.Schema)
	case s.Format == "date-time":
		return "RFC 3339 time"
	case strings.Contains(s.Pattern, "(ms|s|m|h)"):
		return "duration"
	case s.Type == "":
		return "JSON"
	}
	return s.Type
}

func constraints(s schema) []string {
	var list []string
	if s.Default != nil {
		list = append(list, "default "+literal(*s.Default))
	}
	if len(s.Enum) > 0 {
		var values []string
		for _, value := range s.Enum {
			values = append(values, literal(value))
		}
		list = append(list, "one of "+strings.Join(values, ", "))
	}
	list = bound(list, "at least %d", s.Minimum)
	list = bound(list, "at most %d", s.Maximum)
	list = bound(list, "at most %d characters", s.MaxLength)
	list = bound(list, "at most %d items", s.MaxItems)
	list = bound(list, "at most %d entries", s.MaxProperties)
	if s.Items != nil {
		for _, each := range constraints(*s.Items.Schema) {
			list = append(list, "each "+each)
		}
	}
	return list
}

func bound[Number int64 | float64](list []string, format string, limit *Number) []string {
	if limit == nil {
		return list
	}
	return append(list, fmt.Sprintf(format, int64(*limit)))
}

func literal(value apiextensionsv1.JSON) string {
	return "`" + strings.Trim(string(value.Raw), `"`) + "`"
}

// prose fits a description into a table cell.
func prose(text string) string {
	return strings.NewReplacer("\n", " ", "|", `\|`, "<", "&lt;").Replace(text)
}
