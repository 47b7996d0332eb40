package ldap

import (
	"strings"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// wantOnlyValue ends the test unless each of the filters compares an attribute with exactly that value.
func wantOnlyValue(t *testing.T, filters string, count int, value string) {
	t.Helper()
	compiled, err := goldap.CompileFilter("(|" + filters + ")")
	if err != nil || len(compiled.Children) != count {
		t.Fatalf("%q is not %d filters: %v", filters, count, err)
	}
	for _, filter := range compiled.Children {
		if filter.Tag != goldap.FilterEqualityMatch || filter.Children[1].Data.String() != value {
			t.Fatalf("%q does not ask for %q", filters, value)
		}
	}
}

func FuzzASubjectLeadsBackToItsEntry(f *testing.F) {
	f.Add("\x33\x22\x11\x00\x55\x44\x77\x66\x28\x29\x2a\x5c\xcc\xdd\xee\xff")
	f.Add("00112233-4455-6677-8899-AABBCCDDEEFF")
	f.Add("*)(uid=*")
	openLDAP, activeDirectory := &Connector{spec: &v1alpha1.LDAPUpstream{}}, &Connector{spec: &v1alpha1.LDAPUpstream{ActiveDirectory: true}}
	f.Fuzz(func(t *testing.T, id string) {
		entry := goldap.NewEntry("uid=ada", map[string][]string{"objectGUID": {id}, "entryUUID": {id}})
		wantOnlyValue(t, openLDAP.idFilter(openLDAP.subjectOf(entry)), 1, strings.ToLower(id))
		if subject := activeDirectory.subjectOf(entry); len(id) == 16 {
			wantOnlyValue(t, activeDirectory.idFilter(subject), 1, id)
		} else if subject != "" {
			t.Fatalf("%d bytes gave the subject %s", len(id), subject)
		}
	})
}

func FuzzADNStaysOneValueInTheFilterForGroups(f *testing.F) {
	f.Add(`cn=team (a)\, b,dc=example,dc=test`)
	f.Add("*)(member=*")
	c := &Connector{spec: &v1alpha1.LDAPUpstream{}}
	f.Fuzz(func(t *testing.T, dn string) { wantOnlyValue(t, c.memberFilter(dn), 2, dn) })
}
