package compatibility

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/test/harness"
)

func TestAllThatAReleaseOfferedStillExists(t *testing.T) { forEachRelease(t, compareSurface) }

func compareSurface(t *testing.T, commit string) {
	before, after := harness.Release(t, commit), harness.Current(t)
	for what, list := range map[string]func(*testing.T, harness.Checkout) []string{
		"flag": flagsOf, "chart value": chartValuesOf, "CRD field": fieldsOf, "Go name": exportedNamesOf,
	} {
		offered, kept := list(t, before), list(t, after)
		if len(offered) < 50 {
			t.Errorf("only %d of the kind %q were found in the release", len(offered), what)
		}
		for _, item := range offered {
			if !slices.Contains(kept, item) {
				t.Errorf("the %s %s has gone or changed", what, item)
			}
		}
	}
	// The schema still takes a file that sets every value, and one with the defaults, as --reuse-values gives them.
	for _, values := range []string{"test/install/testdata/everything.yaml", "charts/keyturn/values.yaml"} {
		harness.Command(t, "", nil, harness.Tool(t, "helm"), "template", after.Path("charts/keyturn"), "-f", before.Path(values))
	}
}

var flagRow = regexp.MustCompile("^\\| `(-[^`]+)`")

// flagsOf lists each command, and each of its flags with the short form and the type.
func flagsOf(t *testing.T, c harness.Checkout) (flags []string) {
	var command string
	for line := range strings.Lines(harness.Command(t, "", nil, c.Binary, "reference")) {
		if heading, isHeading := strings.CutPrefix(line, "## "); isHeading {
			command = strings.TrimSpace(heading)
			flags = append(flags, command)
		} else if row := flagRow.FindStringSubmatch(line); row != nil {
			flags = append(flags, command+" "+row[1])
		}
	}
	return flags
}

func readYAML[Document any](t *testing.T, path string) (document Document) {
	t.Helper()
	text, err := os.ReadFile(path)
	harness.Must(t, err)
	harness.Must(t, yaml.Unmarshal(text, &document))
	return document
}

func chartValuesOf(t *testing.T, c harness.Checkout) (names []string) {
	var walk func(prefix string, values map[string]any)
	walk = func(prefix string, values map[string]any) {
		for name, value := range values {
			names = append(names, prefix+name)
			inner, _ := value.(map[string]any)
			walk(prefix+name+".", inner)
		}
	}
	walk("", readYAML[map[string]any](t, c.Path("charts/keyturn/values.yaml")))
	return names
}

// fieldsOf lists each field with its type, each value that it may take, and that it is optional, if it is.
func fieldsOf(t *testing.T, c harness.Checkout) (fields []string) {
	var walk func(path string, schema *apiextensionsv1.JSONSchemaProps)
	walk = func(path string, schema *apiextensionsv1.JSONSchemaProps) {
		fields = append(fields, fmt.Sprintf("%s (%s, which requires %q)", path, schema.Type, schema.Required))
		for _, value := range schema.Enum {
			fields = append(fields, path+" = "+string(value.Raw))
		}
		for name, property := range schema.Properties {
			walk(path+"."+name, &property)
		}
		if schema.Items != nil {
			walk(path+"[]", schema.Items.Schema)
		}
	}
	files, err := filepath.Glob(c.Path("config/crd/bases/*.yaml"))
	harness.Must(t, err)
	for _, file := range files {
		crd := readYAML[apiextensionsv1.CustomResourceDefinition](t, file)
		for _, version := range crd.Spec.Versions {
			walk(crd.Name+"/"+version.Name, version.Schema.OpenAPIV3Schema)
		}
	}
	return fields
}

func exportedNamesOf(t *testing.T, c harness.Checkout) (names []string) {
	for _, folder := range []string{"api", "controllers", "webhook"} {
		harness.Must(t, fs.WalkDir(os.DirFS(c.Dir), folder, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), c.Path(path), nil, parser.SkipObjectResolution)
			if err == nil && ast.FileExports(file) {
				names = append(names, declaredIn(filepath.Dir(path)+".", file)...)
			}
			return err
		}))
	}
	return names
}

// declaredIn lists the functions, methods, types, fields, constants and variables of a file that holds only exports.
func declaredIn(prefix string, file *ast.File) (names []string) {
	add := func(owner string, idents ...*ast.Ident) {
		for _, ident := range idents {
			names = append(names, prefix+owner+ident.Name)
		}
	}
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncDecl:
			if node.Recv == nil {
				add("", node.Name)
			} else if receiver := strings.TrimPrefix(types.ExprString(node.Recv.List[0].Type), "*"); token.IsExported(receiver) {
				add(receiver+".", node.Name)
			}
		case *ast.ValueSpec:
			add("", node.Names...)
		case *ast.TypeSpec:
			add("", node.Name)
			if structure, isStruct := node.Type.(*ast.StructType); isStruct {
				for _, field := range structure.Fields.List {
					if !hasInternalType(field, file) {
						add(node.Name.Name+".", field.Names...)
					}
				}
			}
		default:
			return true
		}
		return false
	})
	return names
}

// hasInternalType reports whether a field points to a type of an internal package. No other module can fill such a field.
func hasInternalType(field *ast.Field, file *ast.File) bool {
	return slices.ContainsFunc(file.Imports, func(imported *ast.ImportSpec) bool {
		importPath := strings.Trim(imported.Path.Value, `"`)
		return strings.Contains(importPath, "/internal/") && strings.HasPrefix(types.ExprString(field.Type), "*"+path.Base(importPath)+".")
	})
}
