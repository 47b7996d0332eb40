package layout

import (
	"cmp"
	"errors"
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestTheTroubleshootingPageListsExactlyTheReasonsInTheCode(t *testing.T) {
	page, err := os.ReadFile("../../docs/troubleshooting.md")
	if err != nil {
		t.Fatal(err)
	}
	code := loadProduct(t)
	isOutsideLogin := func(value ast.Node) bool { return !strings.Contains(code.position(value), "/service/login/") }
	for _, list := range []struct {
		column  string // the first heading of the page's tables
		values  []ast.Node
		atLeast int
	}{
		{"X-Auth-Reason", code.valuesOfReasonField("internal/service/gate", "Answer"), 18},
		{"Audit reason", slices.DeleteFunc(code.valuesOfReasonField("internal/service/audit", "Record"), isOutsideLogin), 18},
		{"Reason", code.conditionReasons, 24},
	} {
		t.Run(list.column, func(t *testing.T) {
			inCode, onPage := code.constantsBehind(t, list.values), firstColumn(string(page), list.column)
			if len(inCode) < list.atLeast {
				t.Errorf("found only %d reasons in the code, so this test has lost track of where they are made", len(inCode))
			}
			for reason, position := range inCode {
				if !slices.Contains(onPage, reason) {
					t.Errorf("docs/troubleshooting.md needs a row for `%s`, from %s", reason, position)
				}
			}
			for _, reason := range onPage {
				if inCode[reason] == "" {
					t.Errorf("docs/troubleshooting.md has a row for `%s`, which the code no longer has", reason)
				}
			}
		})
	}
}

var inBackticks = regexp.MustCompile("`([^`]+)`")

// firstColumn returns the words in backticks in the first column of every table that begins with that heading.
func firstColumn(page, heading string) (words []string) {
	inTable := false
	for line := range strings.Lines(page) {
		inTable = strings.HasPrefix(line, "| "+heading+" |") || (inTable && strings.HasPrefix(line, "|"))
		if inTable {
			for _, match := range inBackticks.FindAllStringSubmatch(strings.Split(line, "|")[1], -1) {
				words = append(words, match[1])
			}
		}
	}
	return words
}

// product is Keyturn's source, type-checked without its libraries so that it loads quickly.
type product struct {
	t        *testing.T
	files    *token.FileSet
	info     types.Info
	packages map[string]*types.Package
	// values has all that is ever put into each variable, field and parameter, and all that each function returns.
	values map[types.Object][]ast.Node
	// conditionReasons has what is put into the field Reason of a library's type, such as metav1.Condition.
	conditionReasons []ast.Node
}

func loadProduct(t *testing.T) *product {
	p := &product{
		t: t, files: token.NewFileSet(), packages: map[string]*types.Package{}, values: map[types.Object][]ast.Node{},
		info: types.Info{
			Types: map[ast.Expr]types.TypeAndValue{},
			Defs:  map[*ast.Ident]types.Object{},
			Uses:  map[*ast.Ident]types.Object{},
		},
	}
	if _, err := p.Import(module + "cmd/keyturn"); err != nil {
		t.Fatal(err)
	}
	return p
}

// Import implements types.Importer.
func (p *product) Import(path string) (*types.Package, error) {
	folder, isOurs := strings.CutPrefix(path, module)
	if !isOurs {
		return nil, errors.New("libraries are not loaded")
	}
	if p.packages[folder] != nil {
		return p.packages[folder], nil
	}
	names, _ := filepath.Glob(filepath.Join("../..", folder, "*.go"))
	var files []*ast.File
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		file, err := parser.ParseFile(p.files, name, nil, parser.SkipObjectResolution)
		if err != nil {
			p.t.Fatal(err)
		}
		files = append(files, file)
	}
	config := types.Config{Importer: p, Error: func(error) {}} // the missing libraries cause errors
	p.packages[folder], _ = config.Check(path, p.files, files, &p.info)
	for _, file := range files {
		ast.PreorderStack(file, nil, func(node ast.Node, parents []ast.Node) bool {
			p.recordValues(p.packages[folder].Scope(), node, parents)
			return true
		})
	}
	return p.packages[folder], nil
}

// recordValues notes the values that one node stores, passes or returns.
func (p *product) recordValues(scope *types.Scope, node ast.Node, parents []ast.Node) {
	switch node := node.(type) {
	case *ast.AssignStmt:
		for i, target := range node.Lhs {
			if len(node.Rhs) == len(node.Lhs) && node.Tok != token.ADD_ASSIGN {
				p.assign(target, node.Rhs[i])
			} else {
				p.assign(target, node) // constantsBehind reports it if it matters
			}
		}
	case *ast.UnaryExpr:
		if node.Op == token.AND {
			p.assign(node.X, node) // anything may be stored through the pointer
		}
	case *ast.ValueSpec:
		for i, value := range node.Values {
			p.assign(node.Names[i], value)
		}
	case *ast.RangeStmt:
		p.assign(node.Value, node.X)
	case *ast.CompositeLit:
		fields := structOf(p.typeOf(scope, cmp.Or(node.Type, ast.Expr(node))))
		for i, element := range node.Elts {
			if pair, hasKey := element.(*ast.KeyValueExpr); hasKey {
				p.assign(pair.Key, pair.Value)
			} else if fields != nil {
				p.add(fields.Field(i), element)
			}
		}
	case *ast.CallExpr:
		if signature, isFunction := p.typeOf(scope, node.Fun).(*types.Signature); isFunction {
			for i := range min(len(node.Args), signature.Params().Len()) {
				p.add(signature.Params().At(i), node.Args[i])
			}
		}
	case *ast.ReturnStmt:
		if function, isDeclared := parents[1].(*ast.FuncDecl); isDeclared && len(node.Results) == 1 {
			p.assign(function.Name, node.Results[0])
		} else if isDeclared {
			p.assign(function.Name, node)
		}
	}
}

// typeOf falls back on the package's names, since the type checker skips some code that depends on a library.
func (p *product) typeOf(scope *types.Scope, expression ast.Expr) types.Type {
	if name, isName := expression.(*ast.Ident); isName && p.info.TypeOf(name) == nil && scope.Lookup(name.Name) != nil {
		return scope.Lookup(name.Name).Type()
	}
	return p.info.TypeOf(expression)
}

func (p *product) add(target types.Object, value ast.Node) {
	p.values[target] = append(p.values[target], value)
}

func (p *product) assign(target, value ast.Node) {
	name := nameIn(target)
	if object := p.info.ObjectOf(name); object != nil {
		p.add(object, value)
	} else if name != nil && strings.EqualFold(name.Name, "Reason") {
		p.conditionReasons = append(p.conditionReasons, value)
	}
}

// nameIn returns x for x, a.x, x[i] and x(), and otherwise nil.
func nameIn(node ast.Node) *ast.Ident {
	switch node := node.(type) {
	case *ast.Ident:
		return node
	case *ast.SelectorExpr:
		return node.Sel
	case *ast.IndexExpr:
		return nameIn(node.X)
	case *ast.CallExpr:
		return nameIn(node.Fun)
	}
	return nil
}

func structOf(t types.Type) *types.Struct {
	if t == nil {
		return nil
	}
	if pointer, isPointer := t.(*types.Pointer); isPointer {
		t = pointer.Elem()
	}
	fields, _ := t.Underlying().(*types.Struct)
	return fields
}

func (p *product) valuesOfReasonField(folder, typeName string) []ast.Node {
	if p.packages[folder] == nil || p.packages[folder].Scope().Lookup(typeName) == nil {
		p.t.Fatalf("%s has no type %s", folder, typeName)
	}
	field, _, _ := types.LookupFieldOrMethod(p.packages[folder].Scope().Lookup(typeName).Type(), false, nil, "Reason")
	return slices.Clone(p.values[field])
}

// constantsBehind follows values back to the strings that they come from, and returns a position for each string.
// It fails the test for a value that it cannot follow.
func (p *product) constantsBehind(t *testing.T, values []ast.Node) map[string]string {
	found, followed := map[string]string{}, map[types.Object]bool{}
	for i := 0; i < len(values); i++ {
		expression, _ := values[i].(ast.Expr)
		text, source := p.info.Types[expression].Value, p.info.ObjectOf(nameIn(expression))
		if literal, isLiteral := expression.(*ast.BasicLit); isLiteral {
			text = constant.MakeFromLiteral(literal.Value, literal.Kind, 0)
		}
		table, isTable := expression.(*ast.CompositeLit)
		pair, isPair := expression.(*ast.KeyValueExpr)
		switch {
		case text != nil && text.Kind() == constant.String:
			found[constant.StringVal(text)] = p.position(expression)
		case isTable:
			for _, element := range table.Elts {
				values = append(values, element)
			}
		case isPair:
			values = append(values, pair.Value)
		case len(p.values[source]) == 0:
			t.Errorf("%s: cannot tell which reasons this makes; use a string literal or a constant", p.position(values[i]))
		case !followed[source]:
			followed[source] = true
			values = append(values, p.values[source]...)
		}
	}
	delete(found, "") // stands for no reason
	return found
}

func (p *product) position(node ast.Node) string {
	return filepath.ToSlash(p.files.Position(node.Pos()).String())
}
