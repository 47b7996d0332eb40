package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const maxColumnsShown = 100

func (t *table) topLevel() []*column {
	return slices.DeleteFunc(slices.Clone(t.columns), func(c *column) bool { return c.parent != nil })
}

func listColumns(columns []*column) string {
	var names []string
	for _, c := range columns[:min(len(columns), maxColumnsShown)] {
		names = append(names, c.String())
	}
	if more := len(columns) - len(names); more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}

// report names an ignored column that is nested only by its outermost one, since the keys within may be data.
func (m *mapping) report() []string {
	var used []string
	partlyUsed := map[*column]bool{}
	for _, c := range m.columns {
		if purpose := m.purposeOf(c); purpose != "" {
			used = append(used, fmt.Sprintf("%s (%s)", c, purpose))
			for outer := c.parent; outer != nil; outer = outer.parent {
				partlyUsed[outer] = true
			}
		}
	}
	ignored := slices.DeleteFunc(m.topLevel(), m.uses)
	for i, c := range ignored {
		if partlyUsed[c] {
			ignored[i] = &column{name: "the rest of " + c.name}
		}
	}
	return []string{
		"Read as " + m.source + ".",
		"Columns used: " + strings.Join(used, ", "),
		"Columns ignored: " + listColumns(append(ignored, m.beside...)),
	}
}

// notes are the warnings about whole columns.
func (m *mapping) notes(options Options) (notes []string) {
	if m.fields[Email] != nil && m.fields[EmailConfirmed] == nil && !options.TrustEmails {
		notes = append(notes, "no column says which addresses are verified, so none is; see --email-confirmed-column and --trust-emails")
	}
	salt := cmp.Or(m.find("Salt"), m.find("PasswordSalt"))
	if salt != nil && !salt.ignored && m.fields[Hash] != nil && m.fields[AppendedSalt] == nil {
		notes = append(notes, "the salt column is not used; if the app appended it to the password, name it with --appended-salt-column")
	}
	if roles := m.fields[Roles]; roles != nil && m.someValue(roles, hasRoleIDs) {
		notes = append(notes, "the roles in "+roles.String()+" look like ids; "+
			"export their names instead, or leave them out with --ignore-columns")
	}
	var roles []*column
	for _, c := range m.columns {
		// Only the outermost column that has such a name counts.
		isOutermost := suggestsRoles(c.name) && (c.parent == nil || !suggestsRoles(c.parent.name))
		if isOutermost && !c.ignored && !m.uses(c) && m.someValue(c, isSet) {
			roles = append(roles, c)
		}
	}
	if len(roles) > 0 {
		notes = append(notes, "these columns look like roles, and are not used: "+listColumns(roles)+"; "+
			"name the one with role names by --roles-column, or grant the roles afterwards")
	}
	return notes
}
