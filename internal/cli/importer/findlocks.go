package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// findLocks uses every column that is understood as a lock, and stops at any other that may be one.
func (m *mapping) findLocks(options Options) error {
	for _, field := range []Field{LockoutEnd, Disabled, Active} {
		if err := m.addNamedLocks(field, options.Columns[field]); err != nil {
			return err
		}
	}
	m.addUnderstoodLocks()
	typedByHand := len(options.Header) > 0
	if unclear := m.unclearColumns(typedByHand); len(unclear) > 0 {
		respell := ""
		if typedByHand {
			respell = " If it is misspelt in --columns, correct it there."
		}
		return fmt.Errorf("cannot tell whether a user is shut out by: %s. "+
			"Say what each such column is: --disabled-column if a yes shuts out, --active-column if a no does, "+
			"--lockout-end-column for the end of a lock, --expires-column for the end of the account. "+
			"Or leave it out with --ignore-columns.%s", listColumns(unclear), respell)
	}
	isHarmless := func(c *column) bool { return c.ignored || !suggestsLock(c.name) }
	if unclear := slices.DeleteFunc(slices.Clone(m.beside), isHarmless); len(unclear) > 0 {
		return fmt.Errorf("cannot tell whether a user is shut out by: %s, which the file has beside the users. "+
			`Add "disabled": true to each user who is shut out, and then leave that part out with --ignore-columns`, listColumns(unclear))
	}
	return nil
}

// addNamedLocks takes one column's name, or several between commas.
func (m *mapping) addNamedLocks(field Field, given string) error {
	if given == "" {
		return nil
	}
	names := []string{given}
	if !m.has(given) {
		names = strings.Split(given, ",")
	}
	for _, name := range names {
		c := m.find(name)
		kind := lockFields[field]
		if c == nil || c.ignored {
			return errNoColumn(field, name)
		}
		if byName, _ := lockKindOf(c.name); kind == lockEnd && byName == banEnd {
			kind = banEnd
		}
		m.locks = append(m.locks, lock{column: c, kind: kind, named: true, ofDates: m.someValue(c, dateInText.MatchString)})
	}
	return nil
}

func (m *mapping) addUnderstoodLocks() {
	named := slices.Clone(m.locks)
	for _, c := range slices.Backward(m.columns) { // children first, since they decide about a status that is an object
		kind, understood := lockKindOf(c.name)
		// The members of a ban, such as its end, say nothing about one that lacks them.
		inBan := c.parent != nil && lockRoot(c.parent.name) != ""
		isUnclaimed := !c.ignored && !m.uses(c) && !holdsAny(c, named)
		if understood && !inBan && isUnclaimed && (kind != statusWord || m.holdsStatus(c)) {
			m.locks = append(m.locks, lock{column: c, kind: kind})
		}
	}
}

// holdsAny reports whether one of the locks is a member of the column's objects.
func holdsAny(c *column, locks []lock) bool {
	return slices.ContainsFunc(locks, func(l lock) bool { return l.parent == c })
}

var (
	placeName   = regexp.MustCompile(`^state(id|code|cd)?$`)
	statusName  = regexp.MustCompile(`status|state|type$|flags$|tags$`)
	smallNumber = regexp.MustCompile(`^-?\d$`)
)

// holdsStatus is false for an empty column, and for an object of which a member is understood.
// A "state" may be part of an address, and a nested "status" a user's own text, so those need a value that fits.
func (m *mapping) holdsStatus(c *column) bool {
	mayBeOther := placeName.MatchString(c.key) || c.parent != nil
	return !holdsAny(c, m.locks) && m.someValue(c, func(value string) bool {
		value = onlyItem(value)
		if isEmpty(value) {
			return false
		}
		return !mayBeOther || isOpenStatus(value) || isClosedStatus(value) || mentionsLock(value) || smallNumber.MatchString(value)
	})
}

// mentionsLock is for a short value such as ldap_blocked or ["banned"]. An object's members are columns of their own.
func mentionsLock(value string) bool {
	const maxBytes = 200
	return len(value) <= maxBytes && !strings.Contains(value, "{") && lockRoot(value) != ""
}

// unclearColumns leaves out what is nested in a column that is unclear or a lock itself.
func (m *mapping) unclearColumns(typedByHand bool) (unclear []*column) {
	covered := map[*column]bool{}
	for _, l := range m.locks {
		covered[l.column] = true
	}
	for _, c := range m.columns {
		covered[c] = covered[c] || covered[c.parent]
		if covered[c] || c.ignored || m.uses(c) {
			continue
		}
		if m.mayBeLock(c) || (typedByHand && m.mayBeMisspeltLock(c)) {
			unclear = append(unclear, c)
			covered[c] = true
		}
	}
	return unclear
}

// mayBeLock passes over a column with no values, which can shut nobody out.
func (m *mapping) mayBeLock(c *column) bool {
	ownName := c.name[strings.LastIndexByte(c.name, '.')+1:]
	switch {
	case suggestsSecondFactor(c.name) || hasWord(c.name, otherSubject) || holdsAny(c, m.locks):
		return false
	case statusName.MatchString(columnKey(ownName)) && m.someValue(c, mentionsLock):
		return true
	case c.parent != nil && c.parent.parent == nil && strings.TrimPrefix(columnKey(ownName), "is") == "active":
		return m.someValue(c, func(value string) bool { return !isSet(value) })
	}
	return suggestsLock(c.name) && m.someValue(c, func(value string) bool { return !isEmpty(value) }) && !m.describesKnownLock(c)
}

func (m *mapping) mayBeMisspeltLock(c *column) bool {
	return c.parent == nil && (nearlyLock(c.name) || m.someValue(c, func(value string) bool { return strings.HasPrefix(value, "9999-") }))
}

// describesKnownLock is true for ban_reason beside is_banned, activated_at beside activated, and LastLockoutDate beside IsLockedOut.
// It is also true for a reason or an author that only those have who are shut out anyway.
func (m *mapping) describesKnownLock(c *column) bool {
	isDetail := hasWord(c.name, lockDetail)
	isDescribed := func(l lock) bool {
		sameLock := lockRoot(l.name) == lockRoot(c.name)
		isHistoryOrDetail := hasWord(c.name, lockHistory) || (isDetail && l.kind == closedFlag)
		isItsMoment := l.kind == openFlag && strings.HasPrefix(c.key, strings.TrimPrefix(l.key, "is")) && endsInMoment.MatchString(c.key)
		return (sameLock && isHistoryOrDetail) || isItsMoment
	}
	isSetOnOpenAccount := func(r *row) bool { return !isEmpty(r.cells[c.key]) && !m.isShutOut(r) }
	return slices.ContainsFunc(m.locks, isDescribed) || (isDetail && !slices.ContainsFunc(m.rows, isSetOnOpenAccount))
}

var endsInMoment = regexp.MustCompile(`(at|on|since)$`)

func (m *mapping) isShutOut(r *row) bool {
	return slices.ContainsFunc(m.locks, func(l lock) bool {
		closed, _ := l.shutsOut(r, m.now) // the row reports an unclear value
		return closed
	})
}
