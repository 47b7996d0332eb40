package install_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/test/harness"
)

var (
	selector = regexp.MustCompile(`(\w+)\{([^}]*)\}`)
	matcher  = regexp.MustCompile(`(\w+)="([^"]*)"`)
	grouping = regexp.MustCompile(`by \(([^)]*)\)`)
)

// queries returns every expression of the alert rules and the dashboard.
func queries(t *testing.T) (all []string) {
	t.Helper()
	type query struct{ Expr string }
	for _, file := range []string{"alerts.yaml", "dashboard.json"} {
		var content struct {
			Groups []struct{ Rules []query }
			Panels []struct{ Targets []query }
		}
		harness.Must(t, yaml.Unmarshal([]byte(readFile(t, harness.Path(t, "charts/keyturn/files/"+file))), &content))
		var found []query
		for _, group := range content.Groups {
			found = append(found, group.Rules...)
		}
		for _, panel := range content.Panels {
			found = append(found, panel.Targets...)
		}
		if len(found) == 0 {
			t.Fatalf("%s holds no query", file)
		}
		for _, q := range found {
			all = append(all, q.Expr)
		}
	}
	return all
}

// checkMonitoringNames holds the metrics and labels that the queries and the manual name against a real scrape.
func checkMonitoringNames(t *testing.T, scrape string) {
	t.Helper()
	for _, query := range queries(t) {
		selectors := selector.FindAllStringSubmatch(query, -1)
		if len(selectors) == 0 {
			t.Errorf("%s is not limited to a namespace", query)
		}
		for _, s := range selectors {
			series := strings.Join(regexp.MustCompile(`(?m)^`+s[1]+`[{ ].*$`).FindAllString(scrape, -1), "\n")
			wants := []string{s[1]}
			for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
				wants = append(wants, m[0])
			}
			for _, by := range grouping.FindAllStringSubmatch(query, -1) {
				for label := range strings.SplitSeq(by[1], ", ") {
					wants = append(wants, label+`="`)
				}
			}
			// Prometheus adds this label when it scrapes.
			wants = slices.DeleteFunc(wants, func(want string) bool { return strings.HasPrefix(want, "namespace=") })
			wantContains(t, "the scrape for "+query, series, wants...)
		}
	}
	manual := readFile(t, harness.Path(t, "docs/monitoring.md"))
	for _, declared := range regexp.MustCompile(`# TYPE (keyturn_\w+)`).FindAllStringSubmatch(scrape, -1) {
		if !strings.Contains(manual, "`"+declared[1]+"`") {
			t.Errorf("docs/monitoring.md does not describe %s", declared[1])
		}
	}
}

func TestTheManualDescribesEveryAlertAndAuditEvent(t *testing.T) {
	manual := readFile(t, harness.Path(t, "docs/monitoring.md"))
	for file, pattern := range map[string]string{
		"charts/keyturn/files/alerts.yaml": `alert: (\w+)`,
		"internal/service/audit/audit.go":  `Event = "(.+)"`,
	} {
		names := regexp.MustCompile(pattern).FindAllStringSubmatch(readFile(t, harness.Path(t, file)), -1)
		if len(names) == 0 {
			t.Errorf("found no names in %s", file)
		}
		for _, name := range names {
			if !strings.Contains(manual, "`"+name[1]+"`") {
				t.Errorf("docs/monitoring.md does not describe %s", name[1])
			}
		}
	}
}
