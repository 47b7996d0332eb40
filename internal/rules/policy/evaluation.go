package policy

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"
	strictjson "sigs.k8s.io/json"

	"keyturn.dev/keyturn/internal/rules/identity"
)

// QueryTokenName is the query parameter of the QueryToken scheme.
const QueryTokenName = "access_token"

// A policy's author must not be able to read a caller's credentials, even a bit at a time.
var credentialHeaders = []string{
	"authorization", "proxy-authorization", "cookie", "x-api-key",
	"x-original-url", "x-original-uri", "x-forwarded-uri", "x-envoy-original-path", "x-auth-request-redirect", "referer",
}

// The variables whose value depends on the reading.
const (
	pathVariable   = "request.path"
	queryVariable  = "request.query"
	paramsVariable = "params"
)

type variable struct {
	name  string
	kind  *cel.Type
	build func(*evaluation) ref.Val
}

var (
	stringList = cel.ListType(cel.StringType)
	stringMap  = cel.MapType(cel.StringType, cel.StringType)
)

func listOf(items []string) ref.Val { return types.NewStringList(types.DefaultTypeAdapter, items) }
func mapOf(entries map[string]string) ref.Val {
	return types.NewStringStringMap(types.DefaultTypeAdapter, entries)
}

const variableCount = 13

// Each field is a variable of its own, so that a misspelt one fails to compile.
var variables = [variableCount]variable{
	{"user.subject", cel.StringType, func(e *evaluation) ref.Val { return types.String(e.caller.Subject) }},
	{"user.username", cel.StringType, func(e *evaluation) ref.Val { return types.String(e.caller.Username) }},
	{"user.email", cel.StringType, func(e *evaluation) ref.Val { return types.String(e.caller.Email) }},
	{"user.scheme", cel.StringType, func(e *evaluation) ref.Val { return types.String(e.caller.Scheme) }},
	{"user.roles", stringList, func(e *evaluation) ref.Val { return listOf(e.caller.Roles) }},
	{"user.permissions", stringList, func(e *evaluation) ref.Val { return listOf(e.caller.Permissions) }},
	{"user.claims", cel.MapType(cel.StringType, cel.DynType), (*evaluation).claims},
	{"request.method", cel.StringType, func(e *evaluation) ref.Val { return types.String(strings.ToUpper(e.request.Method)) }},
	{"request.host", cel.StringType, func(e *evaluation) ref.Val { return types.String(strings.ToLower(e.request.Host)) }},
	{"request.headers", stringMap, (*evaluation).headers},
	{pathVariable, cel.StringType, func(e *evaluation) ref.Val { return types.String(reading{segments: e.segments()}.path()) }},
	{queryVariable, stringMap, (*evaluation).query},
	{paramsVariable, stringMap, (*evaluation).params},
}

// evaluation runs the expressions of one request, under one cost limit.
// It builds a variable when an expression first reads it, and keeps it.
type evaluation struct {
	request Request
	caller  identity.Caller
	route   route
	values  [variableCount]ref.Val
	cost    uint64
}

// evaluate reports whether the expression of a route's rule is true.
func (e *evaluation) evaluate(r route) (bool, error) {
	e.moveTo(r)
	value, details, err := r.rule.expression.program.Eval(e)
	if counted := details.ActualCost(); counted != nil {
		e.cost += *counted
	}
	if _, cancelled := errors.AsType[interpreter.EvalCancelledError](err); cancelled || e.cost > maxCost {
		return false, errTooCostly
	}
	return value == types.True, err
}

// moveTo forgets the variables that differ under the next reading.
func (e *evaluation) moveTo(next route) {
	if previous := e.route.reading; previous != nil {
		queryChanges := previous.query != next.reading.query
		for i := range variables {
			if name := variables[i].name; name == pathVariable || name == paramsVariable || (name == queryVariable && queryChanges) {
				e.values[i] = nil
			}
		}
	}
	e.route = next
}

// ResolveName implements cel.Activation.
func (e *evaluation) ResolveName(name string) (any, bool) {
	for i := range variables {
		if variables[i].name == name {
			if e.values[i] == nil {
				e.values[i] = variables[i].build(e)
			}
			return e.values[i], true
		}
	}
	return nil, false
}

// Parent implements cel.Activation.
func (*evaluation) Parent() cel.Activation { return nil }

// chargeFor counts the work of building a variable from a text of that size.
func (e *evaluation) chargeFor(bytes int) { e.cost += uint64(bytes / bytesPerUnit) }

func (e *evaluation) segments() []string {
	if e.route.reading != nil {
		return e.route.reading.segments
	}
	segments, _ := splitPlain(e.request.Path(), make([]string, 0, 8)) // Match has found it plain
	return segments
}

func (e *evaluation) params() ref.Val {
	if e.route.pattern == nil {
		return mapOf(nil)
	}
	return mapOf(e.route.pattern.parameters(e.segments()))
}

func (e *evaluation) claims() ref.Val {
	claims := make(map[string]any, len(e.caller.Claims))
	for name, raw := range e.caller.Claims {
		e.chargeFor(len(name) + len(raw))
		var value any
		if err := strictjson.UnmarshalCaseSensitivePreserveInts(raw, &value); err != nil {
			return types.WrapErr(err)
		}
		claims[name] = value
	}
	return types.DefaultTypeAdapter.NativeToValue(claims)
}

// query joins repeated parameters, since backends differ on which one counts.
func (e *evaluation) query() ref.Val {
	raw := e.request.Query()
	if e.route.reading != nil {
		raw = e.route.reading.query
	}
	e.chargeFor(len(raw))
	values, err := url.ParseQuery(raw)
	if err != nil {
		return types.NewErr("the query is malformed")
	}
	query := make(map[string]string, len(values))
	for name, repeats := range values {
		if name != QueryTokenName {
			query[name] = strings.Join(repeats, ",")
		}
	}
	return mapOf(query)
}

func (e *evaluation) headers() ref.Val {
	headers := make(map[string]string, len(e.request.Header))
	for name, repeats := range e.request.Header {
		name = strings.ToLower(name)
		if !slices.Contains(credentialHeaders, name) {
			headers[name] = strings.Join(repeats, ",")
			e.chargeFor(len(name) + len(headers[name]))
		}
	}
	return mapOf(headers)
}
