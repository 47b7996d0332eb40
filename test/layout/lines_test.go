package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

// A reviewer reads an if or a switch as a question, and misses a write inside it.
func TestNoHeaderHidesAWrite(t *testing.T) {
	inspectRepository(t, func(position token.Position, node ast.Node) {
		if hidesWrite(node) {
			t.Errorf("%s: a header may hold only := or err =; give this statement a line of its own", position)
		}
	})
}

func TestNoLineAssignsSeveralValues(t *testing.T) {
	inspectRepository(t, func(position token.Position, node ast.Node) {
		if assignsSeveral(node) && !strings.HasSuffix(position.Filename, "_test.go") {
			t.Errorf("%s: give each value a line of its own", position)
		}
	})
}

func TestTheRulesForLines(t *testing.T) {
	for _, c := range []struct {
		statement  string
		hidesWrite bool
		several    bool
	}{
		{statement: "if ok {}"},
		{statement: "if v, ok := m[k]; ok {}"},
		{statement: "if err = f(); err != nil {}"},
		{statement: "if _, err = f(); err != nil {}"},
		{statement: "switch v := x.(type) {}"},
		{statement: "if v, err = f(); err != nil {}", hidesWrite: true},
		{statement: "if r.err = f(); ok {}", hidesWrite: true},
		{statement: "if a {} else if n++; n > 1 {}", hidesWrite: true},
		{statement: "if n += 2; n > 1 {}", hidesWrite: true},
		{statement: "if f(); ok {}", hidesWrite: true},
		{statement: "switch v = f(); v {}", hidesWrite: true},
		{statement: "switch f(); x.(type) {}", hidesWrite: true},
		{statement: "a, b = f()"},
		{statement: "a, b = b, a"},
		{statement: "s[i], s[j] = s[j], s[i]"},
		{statement: "var a, b int"},
		{statement: "a, b = x, y", several: true},
		{statement: "a, b = b, x", several: true},
		{statement: "a, b := x, y", several: true},
		{statement: "var a, b = x, y", several: true},
	} {
		t.Run(c.statement, func(t *testing.T) {
			function, err := parser.ParseExpr("func() {" + c.statement + "}")
			if err != nil {
				t.Fatal(err)
			}
			var hides, several bool
			for node := range ast.Preorder(function) {
				hides = hides || hidesWrite(node)
				several = several || assignsSeveral(node)
			}
			if hides != c.hidesWrite || several != c.several {
				t.Errorf("hides a write: %v, assigns several values: %v", hides, several)
			}
		})
	}
}

// hidesWrite reports whether node is an if or a switch that begins with anything but a := or an assignment to err.
func hidesWrite(node ast.Node) bool {
	var first ast.Stmt
	switch header := node.(type) {
	case *ast.IfStmt:
		first = header.Init
	case *ast.SwitchStmt:
		first = header.Init
	case *ast.TypeSwitchStmt:
		first = header.Init
	}
	if first == nil {
		return false
	}
	assignment, isAssignment := first.(*ast.AssignStmt)
	if !isAssignment {
		return true
	}
	if assignment.Tok == token.DEFINE {
		return false
	}
	for _, target := range assignment.Lhs {
		if name := types.ExprString(target); name != "err" && name != "_" {
			return true
		}
	}
	return false
}

// assignsSeveral reports whether node has several values to the right of its = or :=, and is no swap.
func assignsSeveral(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.AssignStmt:
		return len(n.Rhs) > 1 && !isSwap(n)
	case *ast.ValueSpec:
		return len(n.Values) > 1
	}
	return false
}

func isSwap(assignment *ast.AssignStmt) bool {
	left, right := assignment.Lhs, assignment.Rhs
	same := func(a, b ast.Expr) bool { return types.ExprString(a) == types.ExprString(b) }
	return len(right) == 2 && same(left[0], right[1]) && same(left[1], right[0])
}

// inspectRepository calls visit for each node of each Go file that is written by hand, whatever its module or build tags.
func inspectRepository(t *testing.T, visit func(token.Position, ast.Node)) {
	t.Helper()
	const root = "../.."
	files := token.NewFileSet()
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		isHidden := path != root && strings.HasPrefix(entry.Name(), ".")
		if entry.IsDir() && (isHidden || path == filepath.Join(root, "bin")) {
			return filepath.SkipDir
		}
		if entry.IsDir() || filepath.Ext(path) != ".go" {
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil || ast.IsGenerated(file) {
			return err
		}
		for node := range ast.Preorder(file) {
			visit(files.Position(node.Pos()), node)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if files.Base() == 1 {
		t.Fatal("found no Go file")
	}
}
