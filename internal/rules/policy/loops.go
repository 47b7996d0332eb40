package policy

// CEL's loops are the macros all, exists, exists_one, map, filter, optMap and optFlatMap. Left alone, they escape
// both the count of an evaluation's cost and any bound on the type checker's time. This file rewrites them,
// without changing their meaning, so that they do not.

import (
	"errors"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// Both functions return their first argument, and no source can spell their names.
const (
	// turnFunction wraps a loop's condition and costs its second argument. A turn that calls nothing would be free.
	turnFunction = "@turn"
	// typedFunction wraps what a loop's variable is taken from, and gives it the type of its second argument.
	typedFunction = "@typed"
)

const (
	nodesPerUnit = 4
	// maxTypeDepth is how many levels of lists, maps and optionals are checked in what a loop runs over.
	maxTypeDepth = 3
	// maxTypeChecks bounds a chain of loops that each take their items from the one before. Such a chain takes a check for each
	// loop, and one more.
	maxTypeChecks = 10
)

var (
	firstArgument    = cel.BinaryBinding(func(first, _ ref.Val) ref.Val { return first })
	turnDeclaration  = cel.Function(turnFunction, cel.Overload("turn", []*cel.Type{cel.BoolType, cel.IntType}, cel.BoolType, firstArgument))
	typedDeclaration = cel.Function(typedFunction,
		cel.Overload("typed", []*cel.Type{cel.DynType, cel.TypeParamType("T")}, cel.TypeParamType("T"), firstArgument))
)

// checkWithLoops type-checks an expression, the bodies of its loops included.
//
// If the checker works out the types of loop variables by itself, their size can multiply with each loop. So every
// variable starts as dyn. Each check shows what the loops run over, and the next one gives their variables that type,
// cut off at maxTypeDepth, until nothing changes.
func checkWithLoops(env *cel.Env, parsed *cel.Ast) (*cel.Ast, error) {
	rewriter := loopRewriter{
		ExprFactory: ast.NewExprFactory(),
		positions:   parsed.NativeRep().SourceInfo(),
		lastID:      ast.MaxID(parsed.NativeRep()),
	}
	ast.PostOrderVisit(parsed.NativeRep().Expr(), ast.NewExprVisitor(rewriter.rewrite))
	for range maxTypeChecks {
		checked, issues := env.Check(parsed)
		if issues.Err() != nil {
			return nil, firstOf(issues)
		}
		if changed := rewriter.refineTypes(checked.NativeRep()); !changed {
			return checked, nil
		}
	}
	return nil, errors.New("too many of its loops take their items from another loop; simplify it")
}

type loopRewriter struct {
	ast.ExprFactory
	positions *ast.SourceInfo
	lastID    int64
	sources   []loopSource
}

// loopSource is a call of typedFunction.
type loopSource struct {
	value, sample ast.Expr
	kind          *types.Type
}

func (r *loopRewriter) newID() int64 {
	r.lastID++
	return r.lastID
}

func (r *loopRewriter) rewrite(e ast.Expr) {
	if e.Kind() != ast.ComprehensionKind {
		return
	}
	loop := e.AsComprehension()
	nodes := 0
	ast.PostOrderVisit(loop.LoopStep(), ast.NewExprVisitor(func(ast.Expr) { nodes++ }))
	r.wrap(loop.LoopCondition(), turnFunction, r.NewLiteral(r.newID(), types.Int(1+nodes/nodesPerUnit)))
	source := loop.IterRange()
	if start := loop.AccuInit(); !isConstant(start) { // optMap and optFlatMap bind their variable this way
		source = start
	}
	sample, kind := r.sampleOf(types.DynType, 0)
	r.sources = append(r.sources, loopSource{value: r.wrap(source, typedFunction, sample), sample: sample, kind: kind})
}

// wrap turns e into a call, and returns the argument that holds what e was.
func (r *loopRewriter) wrap(e ast.Expr, function string, second ast.Expr) ast.Expr {
	inner := r.NewUnspecifiedExpr(r.newID())
	inner.SetKindCase(e)
	if position, known := r.positions.GetOffsetRange(e.ID()); known {
		r.positions.SetOffsetRange(inner.ID(), position) // for the checker's errors
	}
	e.SetKindCase(r.NewCall(e.ID(), function, inner, second))
	return inner
}

// refineTypes gives each source the type that the checker found for it, and reports whether any has changed.
func (r *loopRewriter) refineTypes(checked *ast.AST) (changed bool) {
	for i := range r.sources {
		source := &r.sources[i]
		if sample, kind := r.sampleOf(checked.GetType(source.value.ID()), maxTypeDepth); !kind.IsExactType(source.kind) {
			source.sample.SetKindCase(sample)
			source.kind = kind
			changed = true
		}
	}
	return changed
}

var scalarSamples = map[types.Kind]ref.Val{
	types.StringKind: types.String(""),
	types.BytesKind:  types.Bytes{},
	types.BoolKind:   types.False,
	types.IntKind:    types.Int(0),
	types.UintKind:   types.Uint(0),
	types.DoubleKind: types.Double(0),
}

// sampleOf builds a constant of the given type, with dyn for all that lies deeper than depth. It returns that type too.
func (r *loopRewriter) sampleOf(kind *types.Type, depth int) (ast.Expr, *types.Type) {
	if value, scalar := scalarSamples[kind.Kind()]; scalar {
		return r.NewLiteral(r.newID(), value), kind
	}
	call := func(function string, argument ast.Expr) ast.Expr { return r.NewCall(r.newID(), function, argument) }
	switch {
	case kind.Kind() == types.TimestampKind:
		return call(overloads.TypeConvertTimestamp, r.NewLiteral(r.newID(), types.Int(0))), kind
	case kind.Kind() == types.DurationKind:
		return call(overloads.TypeConvertDuration, r.NewLiteral(r.newID(), types.String("0s"))), kind
	case depth == 0:
	case kind.Kind() == types.ListKind:
		item, itemKind := r.sampleOf(kind.Parameters()[0], depth-1)
		return r.NewList(r.newID(), []ast.Expr{item}, nil), types.NewListType(itemKind)
	case kind.Kind() == types.MapKind:
		key, keyKind := r.sampleOf(kind.Parameters()[0], 0)
		value, valueKind := r.sampleOf(kind.Parameters()[1], depth-1)
		return r.NewMap(r.newID(), []ast.EntryExpr{r.NewMapEntry(r.newID(), key, value, false)}), types.NewMapType(keyKind, valueKind)
	case kind.TypeName() == types.OptionalType.TypeName():
		value, valueKind := r.sampleOf(kind.Parameters()[0], depth-1)
		return call("optional.of", value), types.NewOptionalType(valueKind)
	}
	return call(overloads.TypeConvertDyn, r.NewLiteral(r.newID(), types.Int(0))), types.DynType
}
