package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
)

// lockKind is a way in which a column says that a user is shut out.
type lockKind int

const (
	closedFlag lockKind = iota // yes, or the date since when
	openFlag                   // no
	statusWord                 // a word such as "suspended"
	lockEnd                    // a date that is more than two days away
	banEnd                     // any date to come
)

// lockFields are the flags by which the user says what a column is.
var lockFields = map[Field]lockKind{Disabled: closedFlag, Active: openFlag, LockoutEnd: lockEnd}

func (k lockKind) field() Field {
	return [...]Field{closedFlag: Disabled, openFlag: Active, statusWord: Active, lockEnd: LockoutEnd, banEnd: LockoutEnd}[k]
}

type lock struct {
	*column
	kind lockKind
}

var (
	closedStatus = regexp.MustCompile(`^(` + closedWords + `|expired|deprovisioned)$`)
	openStatus   = regexp.MustCompile(`^(` + openWords + `|ok|normal|confirmed|verified)$`)
)

func isClosedStatus(text string) bool { return closedStatus.MatchString(columnKey(text)) }
func isOpenStatus(text string) bool   { return openStatus.MatchString(columnKey(text)) }

// findLocks uses every column that is understood as a lock, and stops at any other that may be one.
func (m *mapping) findLocks(options Options) error {
	for _, field := range []Field{LockoutEnd, Disabled, Active} {
		if err := m.addNamedLocks(field, options.Columns[field]); err != nil {
			return err
		}
	}
	named := slices.Clone(m.locks)
	for _, c := range slices.Backward(m.columns) { // children first
		kind, understood := lockKindOf(c.name)
		if understood && !c.ignored && !m.uses(c) && !holdsAny(c, named) && (kind != statusWord || m.holdsStatus(c)) {
			m.locks = append(m.locks, lock{c, kind})
		}
	}
	var unclear []*column
	covered := map[*column]bool{} // what is nested in an unclear column need not be named too
	for _, c := range m.columns {
		if covered[c] = covered[c.parent]; !covered[c] && !c.ignored && !m.uses(c) && m.mayBeLock(c, len(options.Header) > 0) {
			unclear, covered[c] = append(unclear, c), true
		}
	}
	if len(unclear) == 0 {
		return nil
	}
	respell := ""
	if len(options.Header) > 0 {
		respell = " If it is misspelt in --columns, correct it there."
	}
	return fmt.Errorf("cannot tell whether a user is shut out by: %s. Say what each such column is, with --disabled-column, --active-column, "+
		"--lockout-end-column or --expires-column, or leave it out with --ignore-columns.%s", listColumns(unclear), respell)
}

// holdsAny reports whether one of the locks is a member of the column's objects.
func holdsAny(c *column, locks []lock) bool {
	return slices.ContainsFunc(locks, func(l lock) bool { return l.parent == c })
}

// addNamedLocks takes one column's name, or several between commas.
func (m *mapping) addNamedLocks(field Field, given string) error {
	names := strings.Split(given, ",")
	if given == "" {
		return nil
	} else if m.has(given) {
		names = []string{given}
	}
	for _, name := range names {
		c, kind := m.find(name), lockFields[field]
		if c == nil || c.ignored {
			return errNoColumn(field, name)
		}
		if byName, _ := lockKindOf(c.name); kind == lockEnd && byName == banEnd {
			kind = banEnd
		}
		m.locks = append(m.locks, lock{c, kind})
	}
	return nil
}

// holdsStatus is false for an empty column, an object of which a member is understood, and a "state" that is part of an address.
func (m *mapping) holdsStatus(c *column) bool {
	mayBePlace := c.key == "state" || strings.HasSuffix(c.key, ".state")
	return !holdsAny(c, m.locks) && m.someValue(c, func(value string) bool {
		return !isEmpty(value) && (!mayBePlace || isOpenStatus(value) || isClosedStatus(value) || unicode.IsDigit(rune(value[0])))
	})
}

var statusName = regexp.MustCompile(`status|state`)

// mayBeLock passes over a column with no values, which can shut nobody out. Names that were typed by hand get a closer look.
func (m *mapping) mayBeLock(c *column, typedByHand bool) bool {
	switch {
	case statusName.MatchString(c.key) && !suggestsSecondFactor(c.name) && m.someValue(c, isClosedStatus):
		return true
	case typedByHand && c.parent == nil && (nearlyLock(c.name) || m.someValue(c, func(value string) bool { return strings.HasPrefix(value, "9999-") })):
		return true
	case len(m.locks) > 0 && hasWord(c.name, lockDetail), holdsAny(c, m.locks):
		return false
	case slices.ContainsFunc(m.locks, func(l lock) bool { return l.column == c.parent }): // the row's own check finds an object there
		return false
	}
	return suggestsLock(c.name) && m.someValue(c, func(value string) bool { return !isEmpty(value) })
}

// shutsOut returns an error for a value that leaves it open.
func (l lock) shutsOut(text string, now time.Time) (bool, error) {
	// Keycloak has each attribute as a list.
	if list := (jsonValue{text: text}); list.isList() && len(list.items()) == 1 {
		text = list.items()[0].cell()
	}
	value, isBoolean := parseBoolean(text)
	happened, isEvent := parseEvent(text)
	switch {
	case l.kind == lockEnd || l.kind == banEnd:
		return l.kind.lastsPast(text, now)
	case isClosedStatus(text) || isOpenStatus(text):
		return isClosedStatus(text), nil
	case l.kind == closedFlag && isEvent:
		return happened, nil
	case l.kind == openFlag && isBoolean:
		return !value, nil
	case l.kind == statusWord:
		return false, errors.New("write a word such as active, disabled or banned; for a column of 1 and 0, set --active-column or --disabled-column, " +
			"and if it does not say who may log in, --ignore-columns")
	case isEmpty(text):
		return false, errors.New("it is empty or NULL, so it does not say whether the user may log in; write 1 or 0")
	}
	return false, errors.New("write 1 or 0, true or false, or yes or no; if the column does not say who may log in, set --ignore-columns")
}

// lastsPast tells a ban from the minutes of lockout that follow wrong passwords, which are not carried over.
func (k lockKind) lastsPast(end string, now time.Time) (bool, error) {
	const aDayAnywhere = 48 * time.Hour
	if !isSet(end) || end == "-infinity" || end == "infinity" {
		return end == "infinity", nil
	}
	at, exact, isTime := parseTime(end)
	if day, err := time.Parse(time.DateOnly, end[:min(len(end), len(time.DateOnly))]); err == nil && (k == lockEnd || !isTime) {
		at, exact, isTime = day, false, true
	}
	switch year, hasYear := yearOf(end); {
	case isTime && k == lockEnd:
		return at.After(now.Add(aDayAnywhere)), nil
	case isTime && exact:
		return at.After(now), nil
	case isTime:
		return at.Add(aDayAnywhere).After(now), nil
	case hasYear && year != now.Year(): // 01/02/2030 may be January or February, but in any year but this one that makes no difference
		return year > now.Year(), nil
	}
	return false, errors.New("write the date as year-month-day, such as 9999-12-31; a spreadsheet may have changed it")
}
