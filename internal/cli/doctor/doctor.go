// Package doctor finds what is wrong with an install. Gather reads the cluster, and Examine is a pure function of what it read.
package doctor

import (
	"fmt"
	"strings"
	"time"
	"unicode"
)

// maxShown is how many findings of one severity a check prints. Ten thousand Users tend to fail for one reason.
const maxShown = 10

// Severity says how bad a finding is.
type Severity string

// The severities. Only a Problem fails the command.
const (
	Problem Severity = "PROBLEM"
	Warning Severity = "warning"
	Skipped Severity = "skipped"
)

// Finding says what is wrong and how to mend it, or what could not be looked at.
type Finding struct {
	Severity Severity
	Text     string
}

// Result is the outcome of one check, which has passed if there are no Findings.
type Result struct {
	Check    string
	Findings []Finding
}

func (r *Result) add(severity Severity, format string, args ...any) {
	r.Findings = append(r.Findings, Finding{severity, fmt.Sprintf(format, args...)})
}

// skip notes what could not be read, if anything, and reports whether it did.
func (r *Result) skip(unread ...Unread) (skipped bool) {
	for _, why := range unread {
		if why != "" {
			r.add(Skipped, "%s", why)
			skipped = true
		}
	}
	return skipped
}

// Report has a Result for every check.
type Report []Result

// Examine runs every check.
func Examine(install *Install, now time.Time) (report Report) {
	for _, check := range []struct {
		name string
		run  func(*Install, *Result)
	}{
		{"CRDs", checkCRDs},
		{"Pods", checkPods},
		{"Resources are Ready", checkReady},
		{"Resources are in a home namespace", checkNamespaces},
		{"Roles that policies name", checkPolicyRoles},
		{"Signing key", checkSigningKey},
		{"Webhook CA", func(install *Install, result *Result) { checkWebhook(install, result, now) }},
		{"Issuer", checkIssuer},
		{"Trusted proxies", checkTrustedProxies},
		{"Ingress annotations", checkIngresses},
	} {
		result := Result{Check: check.name}
		check.run(install, &result)
		report = append(report, result)
	}
	return report
}

// Count is the number of findings of one severity.
func (r Report) Count(severity Severity) (count int) {
	for _, result := range r {
		for _, finding := range result.Findings {
			if finding.Severity == severity {
				count++
			}
		}
	}
	return count
}

// String has one line for each check that passed, and one for each finding.
func (r Report) String() string {
	var out strings.Builder
	for _, result := range r {
		if len(result.Findings) == 0 {
			fmt.Fprintf(&out, "%-7s  %s\n", "ok", result.Check)
		}
		for _, severity := range []Severity{Problem, Warning, Skipped} {
			count := 0
			for _, finding := range result.Findings {
				if finding.Severity != severity {
					continue
				}
				count++
				if count <= maxShown {
					fmt.Fprintf(&out, "%-7s  %s: %s\n", severity, result.Check, printable(finding.Text))
				}
			}
			if count > maxShown {
				fmt.Fprintf(&out, "%-7s  %s: and %d more\n", severity, result.Check, count-maxShown)
			}
		}
	}
	fmt.Fprintf(&out, "\nProblems: %d, warnings: %d, skipped: %d", r.Count(Problem), r.Count(Warning), r.Count(Skipped))
	return out.String()
}

// printable keeps a tenant's text, in a condition or an annotation, from forging a line or controlling the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}
