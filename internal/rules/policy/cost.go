package policy

// Every tenant's expressions run on the shared servers. CEL charges for a call only once it has returned, so this
// file refuses beforehand whatever could make one call, or the compiling, take long or fill memory.

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

const (
	// maxCost bounds all the expressions of one request. A unit is about one operation, one item, or ten bytes of text.
	maxCost      = 20_000
	bytesPerUnit = 10
	// Each computed item of a list or map can multiply a value at no cost.
	maxComputedItems = 16
	maxRegexSteps    = 2000
	maxNesting       = 48
	// zoneCost is that of reading a time zone's file.
	zoneCost = 200
)

var errTooCostly = fmt.Errorf("it is past the cost limit of %d; simplify it", maxCost)

// multipliers are the functions whose work is the product of two inputs. One of the two must be a short literal.
var multipliers = map[string]struct{ argument, maxBytes int }{
	"replace":         {2, 32},
	"join":            {1, 32},
	"indexOf":         {1, 32},
	"lastIndexOf":     {1, 32},
	overloads.Matches: {1, 256},
}

// shape is what the text of an expression says about it.
type shape struct {
	computedItems, regexSteps int
	stepsOf                   map[types.String]int
	ignoresCase               bool
}

func shapeOf(root ast.Expr) (s shape, err error) {
	s.stepsOf = map[types.String]int{}
	ast.PostOrderVisit(root, ast.NewExprVisitor(func(e ast.Expr) {
		for _, item := range itemsOf(e) {
			if !isConstant(item) {
				s.computedItems++
			}
		}
		if e.Kind() == ast.CallKind && err == nil {
			err = s.addCall(e.AsCall())
		}
	}))
	if s.computedItems > maxComputedItems {
		return s, fmt.Errorf("its lists and maps may have %d items that are not constants", maxComputedItems)
	}
	return s, err
}

func itemsOf(e ast.Expr) (items []ast.Expr) {
	if e.Kind() == ast.ListKind {
		return e.AsList().Elements()
	}
	if e.Kind() == ast.MapKind {
		for _, entry := range e.AsMap().Entries() {
			items = append(items, entry.AsMapEntry().Key(), entry.AsMapEntry().Value())
		}
	}
	return items
}

func isConstant(e ast.Expr) bool {
	for _, item := range itemsOf(e) {
		if !isConstant(item) {
			return false
		}
	}
	return e.Kind() == ast.LiteralKind || e.Kind() == ast.ListKind || e.Kind() == ast.MapKind
}

func (s *shape) addCall(call ast.CallExpr) error {
	name := call.FunctionName()
	arguments := call.Args()
	if call.IsMemberFunction() {
		arguments = append([]ast.Expr{call.Target()}, arguments...)
	}
	s.ignoresCase = s.ignoresCase || name == "lowerAscii" || name == "upperAscii"
	limit, multiplies := multipliers[name]
	if !multiplies || len(arguments) <= limit.argument {
		return nil
	}
	text, isLiteral := arguments[limit.argument].AsLiteral().(types.String)
	if !isLiteral || len(text) > limit.maxBytes {
		return fmt.Errorf("argument %d of %s must be a string in quotes, of at most %d bytes", limit.argument, name, limit.maxBytes)
	}
	if name != overloads.Matches {
		return nil
	}
	return s.addRegex(text)
}

// readsZone is true of getHours('Europe/Paris') and its relatives.
func readsZone(function string, arguments int) bool {
	return strings.HasPrefix(function, "get") && arguments == 2
}

// Go's parser folds the case of a range one character at a time.
var (
	caseFlag  = regexp.MustCompile(`\(\?[a-zA-Z]*i`)
	wideRange = regexp.MustCompile(`-(\\x\{|[^\x00-\x{7ff}])`)
)

func (s *shape) addRegex(text types.String) error {
	hasCaseFlag := caseFlag.MatchString(string(text))
	s.ignoresCase = s.ignoresCase || hasCaseFlag
	if hasCaseFlag && wideRange.MatchString(string(text)) {
		return errors.New("with (?i), a range in a regular expression must end below U+0800; use a class such as \\pL")
	}
	steps, err := types.RegexProgramSize(string(text))
	s.stepsOf[text] = steps
	// A Unicode class is one step, but brings a table.
	s.regexSteps += steps + 100*strings.Count(strings.ToLower(string(text)), `\p`)
	if s.regexSteps > maxRegexSteps {
		return fmt.Errorf("its regular expressions are past %d steps; use smaller counts in {n,m}", maxRegexSteps)
	}
	return err
}

// CallCost charges for all that a call can visit. CEL's own measure stops at the top level of a list or map.
func (s shape) CallCost(function, _ string, arguments []ref.Val, result ref.Val) *uint64 {
	var total uint64
	_, isList := result.(traits.Lister)
	switch {
	case function == turnFunction:
		price, _ := arguments[1].(types.Int)
		total = uint64(price)
	case function == typedFunction:
		total = weight(arguments[0], 0) // a loop over a map copies its keys, even if it then stops at the first
	case readsZone(function, len(arguments)):
		total = weight(arguments[1], zoneCost)
	case function == overloads.Size && arguments[0].Type() != types.StringType:
		total = 1
	case function == operators.In && arguments[0].Type() == types.StringType:
		// Text is compared a hundred bytes at a time, and a map is not searched.
		total = weight(arguments[0], 0)
		if arguments[1].Type() == types.ListType {
			length, _ := arguments[1].(traits.Sizer).Size().(types.Int)
			total += uint64(length) * (1 + total/10)
		}
	case function == operators.Add && isList:
		total = weight(arguments[1], 0) // map and filter add to a list that has been paid for
	case function == overloads.Matches:
		pattern, _ := arguments[1].(types.String)
		total = weight(arguments[0], 0) * uint64(1+s.stepsOf[pattern]/10)
	default:
		for _, argument := range arguments {
			total = weight(argument, total)
		}
		total = weight(result, total) - uint64(len(arguments))
	}
	return &total
}

// weight adds a value's size to sum. It gives up once that is past the limit.
func weight(value ref.Val, sum uint64) uint64 {
	sum++
	switch value := value.(type) {
	case types.String:
		sum += uint64(len(value) / bytesPerUnit)
	case types.Bytes:
		sum += uint64(len(value) / bytesPerUnit)
	case *types.Optional:
		if value.HasValue() {
			sum = weight(value.GetValue(), sum)
		}
	case traits.Iterable:
		table, isMap := value.(traits.Mapper)
		for items := value.Iterator(); sum <= 2*maxCost && items.HasNext() == types.True; {
			item := items.Next()
			sum = weight(item, sum)
			if isMap {
				sum = weight(table.Get(item), sum)
			}
		}
	}
	return sum
}
