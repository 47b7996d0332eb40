package ldap

import (
	"fmt"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

const (
	maxGroups       = 2000
	groupsPerPage   = 500
	groupsPerFilter = 50
)

// groupsOf lists the cn and the DN of each group that has the entry as a member, directly or through other groups.
// It asks level by level, which every directory can answer, and which ends even if groups contain each other.
func (c *Connector) groupsOf(conn *connection, entry *goldap.Entry) (names []string, incomplete bool, err error) {
	memberships := []string{c.memberFilter(entry.DN)}
	if uid := entry.GetEqualFoldAttributeValue("uid"); uid != "" && !c.spec.ActiveDirectory {
		memberships = append(memberships, "(memberUid="+goldap.EscapeFilter(uid)+")")
	}
	seen := map[string]bool{}
	for len(memberships) > 0 {
		batch := min(len(memberships), groupsPerFilter)
		result, err := conn.SearchWithPaging(&goldap.SearchRequest{
			BaseDN:     c.spec.GroupBase,
			Scope:      goldap.ScopeWholeSubtree,
			Filter:     "(|" + strings.Join(memberships[:batch], "") + ")",
			Attributes: []string{"cn"},
		}, groupsPerPage)
		if goldap.IsErrorAnyOf(err, goldap.LDAPResultSizeLimitExceeded, goldap.LDAPResultAdminLimitExceeded) {
			return nil, true, nil
		} else if err != nil {
			return nil, false, fmt.Errorf("the search for groups failed: %w", err)
		}
		memberships = memberships[batch:]
		for _, group := range result.Entries {
			if !seen[group.DN] {
				seen[group.DN] = true
				names = append(names, group.DN)
				names = append(names, plainNames(group)...)
				memberships = append(memberships, c.memberFilter(group.DN))
			}
		}
		if len(seen) > maxGroups {
			return nil, true, nil
		}
	}
	return names, false, nil
}

// plainNames leaves out a cn that looks like a DN, with which one group could pass for another.
func plainNames(group *goldap.Entry) []string {
	return slices.DeleteFunc(group.GetEqualFoldAttributeValues("cn"), func(name string) bool { return strings.Contains(name, "=") })
}

func (c *Connector) memberFilter(dn string) string {
	escaped := goldap.EscapeFilter(dn)
	if c.spec.ActiveDirectory {
		return "(member=" + escaped + ")"
	}
	return "(member=" + escaped + ")(uniqueMember=" + escaped + ")"
}
