package policy

import (
	"fmt"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/ext"
)

var environment = sync.OnceValues(func() (*cel.Env, error) {
	options := []cel.EnvOption{
		ext.Strings(),
		cel.CrossTypeNumericComparisons(true),
		cel.OptionalTypes(),
		cel.ParserRecursionLimit(maxNesting),
		turnDeclaration,
		typedDeclaration,
	}
	for _, variable := range variables {
		options = append(options, cel.Variable(variable.name, variable.kind))
	}
	return cel.NewEnv(options...)
})

// expression is a rule's compiled CEL.
type expression struct {
	program                            cel.Program
	readsPath, readsParams, readsQuery bool
	// ignoresCase is true if it changes the case of some text, or has a regular expression with (?i).
	ignoresCase bool
	names       testedNames
}

func compileExpression(source string) (*expression, error) {
	env, err := environment()
	if err != nil {
		return nil, err
	}
	parsed, issues := env.Parse(source)
	if issues.Err() != nil {
		return nil, firstOf(issues)
	}
	shape, err := shapeOf(parsed.NativeRep().Expr())
	if err != nil {
		return nil, err
	}
	names := namesTestedIn(parsed.NativeRep().Expr())
	checked, err := checkWithLoops(env, parsed)
	if err != nil {
		return nil, err
	}
	if kind := checked.OutputType(); !kind.IsExactType(cel.BoolType) && !kind.IsExactType(cel.DynType) {
		return nil, fmt.Errorf("it gives %s; it must give true or false", kind)
	}
	reads := map[string]bool{}
	for _, reference := range checked.NativeRep().ReferenceMap() {
		reads[strings.TrimPrefix(reference.Name, ".")] = true // the dot reaches past a loop's variable of the same name
	}
	compiled := &expression{
		readsPath:   reads[pathVariable],
		readsParams: reads[paramsVariable],
		readsQuery:  reads[queryVariable],
		ignoresCase: shape.ignoresCase,
		names:       names,
	}
	compiled.program, err = env.Program(checked, cel.EvalOptions(cel.OptOptimize), cel.CostTracking(shape), cel.CostLimit(maxCost))
	return compiled, err
}

func firstOf(issues *cel.Issues) error {
	first := issues.Errors()[0]
	message := strings.TrimSuffix(first.Message, " (in container '')")
	if strings.HasPrefix(message, "undeclared reference") {
		message += "; there are params, user.{subject,username,email,roles,permissions,claims,scheme} " +
			"and request.{method,host,path,query,headers}"
	}
	return fmt.Errorf("at line %d, column %d: %s", first.Location.Line(), first.Location.Column()+1, message)
}
