package layout

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/runtime"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kinds"
)

func TestEveryKindIsInEachPlaceThatListsKinds(t *testing.T) {
	scheme := runtime.NewScheme()
	if err := v1alpha1.AddToScheme(scheme); err != nil {
		t.Fatal(err)
	}
	registered := scheme.KnownTypes(v1alpha1.GroupVersion)
	for _, name := range kindNames(t, registered) {
		t.Run(name, func(t *testing.T) {
			k := findInTable(t, name)
			k.checkScheme(registered)
			k.checkTypes()
			k.checkServer()
			if k.isDeclared {
				k.checkController()
				k.checkScope()
				k.checkAdmission(registered[name])
			}
		})
	}
}

var listItems = regexp.MustCompile(`Items +\[\](\w+) +.json:"items"`)

// kindNames also reads the API's source, so that it finds a kind that is not registered yet.
func kindNames(t *testing.T, registered map[string]reflect.Type) []string {
	names := map[string]bool{}
	for name := range registered {
		if registered[name+"List"] != nil {
			names[name] = true
		}
	}
	for _, match := range listItems.FindAllStringSubmatch(textOf(t, "api/v1alpha1/*.go"), -1) {
		names[match[1]] = true
	}
	for _, kind := range kinds.All {
		names[kind.Name] = true
	}
	return slices.Sorted(maps.Keys(names))
}

// textOf joins the files that a glob matches, other than tests.
func textOf(t *testing.T, glob string) string {
	files, err := filepath.Glob(filepath.Join("../..", glob))
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for _, file := range files {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		content, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		text.Write(content)
	}
	return text.String()
}

// kindCheck looks for one kind. In its patterns and its advice, <Kind>, <kind> and <resource> stand for that kind's names.
type kindCheck struct {
	kinds.Kind
	t          *testing.T
	isDeclared bool
}

// findInTable takes a kind that has no row for the usual sort, so that one run names the other places too.
func findInTable(t *testing.T, name string) kindCheck {
	isIt := func(kind kinds.Kind) bool { return kind.Name == name }
	if row := slices.IndexFunc(kinds.All, isIt); row >= 0 {
		return kindCheck{Kind: kinds.All[row], t: t, isDeclared: slices.ContainsFunc(kinds.Declared, isIt)}
	}
	k := kindCheck{Kind: kinds.Kind{Name: name, Plural: name + "s", Scope: kinds.Home}, t: t, isDeclared: true}
	k.report("internal/cluster/kinds/kinds.go", "add a row for <Kind>")
	return k
}

func (k kindCheck) expand(text string) string {
	return strings.NewReplacer("<Kind>", k.Name, "<kind>", strings.ToLower(k.Name), "<resource>", k.Resource()).Replace(text)
}

func (k kindCheck) report(file, advice string) {
	k.t.Error(k.expand(file + ": " + advice))
}

func (k kindCheck) has(glob, pattern string) bool {
	return regexp.MustCompile(k.expand(pattern)).MatchString(textOf(k.t, k.expand(glob)))
}

// need gives the advice unless one of the files matches the pattern.
func (k kindCheck) need(glob, pattern, advice string) {
	if !k.has(glob, pattern) {
		k.report(glob, advice)
	}
}

// needRight looks for an RBAC marker that reaches as far as the kind's scope. The verbs are a pattern.
func (k kindCheck) needRight(file, resource, verbs string) {
	marker := "kubebuilder:rbac:namespace=keyturn,groups=keyturn.dev"
	if k.Scope == kinds.Anywhere {
		marker = "kubebuilder:rbac:groups=keyturn.dev"
	}
	pattern := fmt.Sprintf(`%s,resources=(\S+;)?%s(;\S+)?,verbs=\S*%s`, marker, resource, verbs)
	k.need(file, pattern, fmt.Sprintf("add %s to a marker +%s with the verbs %s", resource, marker, verbs))
}

func (k kindCheck) checkScheme(registered map[string]reflect.Type) {
	if registered[k.Name] == nil || registered[k.Name+"List"] == nil {
		k.report("api/v1alpha1/groupversion_info.go", "add &<Kind>{} and &<Kind>List{} to AddToScheme")
	}
	if registered[k.Name] == nil || !keepsWhatItCannotRead(registered[k.Name]) {
		k.report("api/v1alpha1/objects_json.go", "give <Kind> UnmarshalJSON, MarshalJSON and GetUnreadable, as the other kinds have")
	}
}

func keepsWhatItCannotRead(kind reflect.Type) bool {
	_, has := reflect.New(kind).Interface().(interface {
		v1alpha1.Object
		json.Marshaler
		json.Unmarshaler
	})
	return has
}

func (k kindCheck) checkTypes() {
	k.need("PROJECT", `(?m)^  kind: <Kind>$`, "add an entry for <Kind>")
	const crd = "config/crd/bases/keyturn.dev_<resource>.yaml"
	if !k.has(crd, `(?m)^    kind: <Kind>$`) {
		k.report(crd, "run make generate; if that writes another file, correct the plural in internal/cluster/kinds/kinds.go")
		return
	}
	const types = "api/v1alpha1/<kind>_types.go"
	if !k.has(crd, `categories:\s+- keyturn`) {
		k.report(types, "add the marker +kubebuilder:resource:categories=keyturn")
	}
	if k.isDeclared && !k.has(crd, `name: Ready\n`) {
		k.report(types, "add a printcolumn marker for the Ready condition")
	}
	if k.isDeclared && !k.has(crd, `subresources:\s+status:`) {
		k.report(types, "add the marker +kubebuilder:subresource:status")
	}
}

func (k kindCheck) checkServer() {
	if !k.has("internal/cluster/view/*.go", `\bv1alpha1\.<Kind>List\b`) {
		k.report("internal/cluster/view/view.go", "add a loop that watches v1alpha1.<Kind>List")
	}
	if k.Scope == kinds.Anywhere && k.has("internal/cluster/view/*.go", `\bv1alpha1\.<Kind>List\b.*, home\b`) {
		k.report("internal/cluster/view/view.go", "have the loop of <Kind> watch all namespaces")
	}
	k.needRight("webhook/server/rbac.go", "<resource>", "list;watch")
}

func (k kindCheck) checkController() {
	if !k.has("controllers/*.go", `For\(&v1alpha1\.<Kind>\{\}`) {
		k.report("controllers/<kind>_controller.go", "write a reconciler with For(&v1alpha1.<Kind>{})")
	}
	k.need("controllers/manager.go", `(?i)<Kind>Reconciler`, "set up the reconciler of <Kind> in NewManager")
	k.needRight("controllers/rbac.go", "<resource>", "list;watch")
	k.needRight("controllers/rbac.go", "<resource>/status", "patch")
}

const (
	chartWebhooks     = "charts/keyturn/templates/admission.yaml"
	kustomizeWebhooks = "config/webhook/admission.yaml"
)

// checkScope looks at the places that depend on where a kind counts.
func (k kindCheck) checkScope() {
	if k.Scope == kinds.Anywhere {
		k.need("docs/backup.md", `kubectl get \S*\b<resource>\b\S* -A`, `add <resource>.keyturn.dev to the command with -A under "Back up"`)
		k.need("hack/apidocs/main.go", `<Kind>`, "say in the preamble in which namespaces <Kind> counts")
		if !k.has("controllers/*.go", `&v1alpha1\.<Kind>\{\}: +\{Namespaces:`) {
			k.report("controllers/manager.go", "have the cache hold the <Kind> objects of all namespaces")
		}
		return
	}
	k.need("docs/backup.md", `(?m)^(kinds=|kubectl -n keyturn get \$kinds)\S*\b<resource>\b`,
		`add <resource>.keyturn.dev to the kinds under "Back up"`)
	for _, file := range []string{chartWebhooks, kustomizeWebhooks} {
		k.need(file, `(?s)path: /admission/namespaces\}.*?resources: \[[\w, ]*\b<resource>\b`,
			"add <resource> to the rules of the webhook namespaces.keyturn.dev")
	}
}

// checkAdmission allows a kind to have no webhook of its own, but not a part of one. goType is nil if it is not registered.
func (k kindCheck) checkAdmission(goType reflect.Type) {
	type place struct{ glob, pattern, advice string }
	places := []place{
		{"webhook/admission/admission.go", `"POST /admission/<resource>"`, "add the route POST /admission/<resource>"},
		{chartWebhooks, `range list .*"<resource>"`, `add "<resource>" to the list of webhooks`},
		{kustomizeWebhooks, `path: /admission/<resource>\}`, "add the webhook <resource>.keyturn.dev"},
	}
	if k.Scope == kinds.Home {
		places = append(places, place{
			"config/default/cluster_wide_names.yaml", `\[name=<resource>\.keyturn\.dev\]`,
			"add the namespaceSelector of the webhook <resource>.keyturn.dev",
		})
	}
	isWanted := slices.ContainsFunc(places, func(p place) bool { return k.has(p.glob, p.pattern) })
	if hasEmptyFields(goType) {
		isWanted = true // an empty restriction gets a warning at apply
		k.need("internal/rules/restriction/restriction.go", `case \*v1alpha1\.<Kind>:`,
			"add the fields of <Kind> that restrict to Warnings")
	}
	if !isWanted {
		return
	}
	for _, p := range places {
		k.need(p.glob, p.pattern, p.advice)
	}
	if k.Scope == kinds.Anywhere {
		k.need(chartWebhooks, `\{\{- if .*"<resource>"`, "leave the namespaceSelector out for <resource>")
		if k.has(kustomizeWebhooks, `resources: \[<resource>\].*\n +namespaceSelector:`) {
			k.report(kustomizeWebhooks, "remove the namespaceSelector of the webhook <resource>.keyturn.dev")
		}
	}
}

func hasEmptyFields(goType reflect.Type) bool {
	if goType == nil {
		return false
	}
	_, has := goType.FieldByName("EmptyFields")
	return has
}
