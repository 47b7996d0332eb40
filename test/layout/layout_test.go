// Package layout holds the code to the shape that the architecture page describes, and the manual to its links.
package layout

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"keyturn.dev/keyturn/internal/cluster/kinds"
)

const module = "keyturn.dev/keyturn/"

// mayImport lists, for each folder of the product, the other folders that its packages may depend on.
var mayImport = map[string][]string{
	"api":              {},
	"internal/rules":   {"api"},
	"internal/cluster": {"api", "internal/rules"},
	"internal/service": {"api", "internal/rules", "internal/cluster"},
	"internal/cli":     {"api", "internal/rules", "internal/cluster"},
	"controllers":      {"api", "internal/rules", "internal/cluster"},
	"webhook":          {"api", "internal/rules", "internal/cluster", "internal/service"},
	"internal/app":     {"api", "internal/rules", "internal/cluster", "internal/service", "webhook"},
	"cmd": {
		"api", "internal/rules", "internal/cluster", "internal/service", "internal/cli", "internal/app", "controllers", "webhook",
	},
}

// folderOf is the top folder of a package of ours, or for internal the one below it.
func folderOf(importPath string) string {
	parts := strings.Split(strings.TrimPrefix(importPath, module), "/")
	if parts[0] == "internal" && len(parts) > 1 {
		return "internal/" + parts[1]
	}
	return parts[0]
}

func TestImportsPointOneWayAndRulesKnowNoCluster(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, "../../...").Output()
	if err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	for line := range strings.Lines(string(out)) {
		fields := strings.Fields(line)
		name, folder := fields[0], folderOf(fields[0])
		allowed, isProduct := mayImport[folder]
		if !isProduct {
			if folder != "hack" && folder != "test" {
				t.Errorf("%s is in none of the layers", name)
			}
			continue
		}
		seen[folder] = true
		for _, dependency := range fields[1:] {
			if other := folderOf(dependency); strings.HasPrefix(dependency, module) && other != folder && !slices.Contains(allowed, other) {
				t.Errorf("%s depends on %s", name, dependency)
			}
			if folder == "internal/rules" && dependency == "k8s.io/client-go/rest" {
				t.Errorf("%s depends on a cluster client", name)
			}
		}
	}
	if len(seen) != len(mayImport) {
		t.Errorf("only these folders have packages: %v", seen)
	}
}

// A handler that could read the view or the store could decide by itself. Admission has nothing to decide, and only reads.
func TestHandlersReachTheClusterOnlyThroughServices(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../../webhook/...").Output()
	if err != nil || len(out) == 0 {
		t.Fatalf("no packages were listed: %v", err)
	}
	for line := range strings.Lines(string(out)) {
		fields := strings.Fields(line)
		for _, imported := range fields[1:] {
			if folderOf(imported) == "internal/cluster" && fields[0] != module+"webhook/admission" {
				t.Errorf("%s imports %s; ask a service instead", fields[0], imported)
			}
		}
	}
}

var (
	markdownLink = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor  = regexp.MustCompile(`[^a-z0-9 _-]`)
)

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, link := range markdownLink.FindAllStringSubmatch(string(text), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			_, err := os.Stat(target)
			content, _ := os.ReadFile(target) // a folder has no headings
			isAnchor := func(match []string) bool {
				return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-") == link[2]
			}
			if err != nil || (link[2] != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(string(content), -1), isAnchor)) {
				t.Errorf("%s: %s leads nowhere", page, link[0])
			}
		}
	}
}

var kindExample = regexp.MustCompile(`(?m)^kind: (\w+).*\n(.*)`)

// Outside the home namespace these kinds do nothing, and a reader applies an example as it stands.
func TestTheManualsExamplesNameTheHomeNamespace(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, example := range kindExample.FindAllStringSubmatch(string(text), -1) {
			isHomeKind := slices.ContainsFunc(kinds.DeclaredAtHome(), func(kind kinds.Kind) bool { return kind.Name == example[1] })
			if isHomeKind && !strings.Contains(example[2], "namespace: keyturn") {
				t.Errorf("%s: %q", page, example[0])
			}
		}
	}
}

var requirement = regexp.MustCompile(`(?m)^\t(\S+) (v\S+)`)

// A library is compiled once only if Keyturn and the tools have the same version of it, and of all that it imports.
func TestTheKubernetesToolsUseKeyturnsVersionOfEachLibrary(t *testing.T) {
	versionsIn := func(dir string) map[string]string {
		text, err := os.ReadFile(filepath.Join("../..", dir, "go.mod"))
		if err != nil {
			t.Fatal(err)
		}
		versions := map[string]string{}
		for _, match := range requirement.FindAllStringSubmatch(string(text), -1) {
			versions[match[1]] = match[2]
		}
		return versions
	}
	ours := versionsIn(".")
	for _, tool := range []string{"hack/tools/controlplane", "hack/tools/helm"} {
		for library, version := range versionsIn(tool) {
			if want, shared := ours[library]; shared && version != want {
				t.Errorf("%s has %s %s, and Keyturn %s; run go get in the one that is behind", tool, library, version, want)
			}
		}
	}
}
