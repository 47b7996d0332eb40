package importer

import (
	"errors"
	"regexp"
	"time"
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
	// named is true if a flag says what the column is.
	named bool
	// ofDates is true for a column such as approved_at, in which an empty value is a clear no.
	ofDates bool
}

var (
	closedStatus = regexp.MustCompile(`^(` + closedWords + `|expired|deprovisioned)$`)
	openStatus   = regexp.MustCompile(`^(` + openWords + `|ok|normal|confirmed|verified)$`)
)

func isClosedStatus(text string) bool { return closedStatus.MatchString(columnKey(text)) }
func isOpenStatus(text string) bool   { return openStatus.MatchString(columnKey(text)) }

// shutsOut returns an error for a value that leaves it open.
func (l lock) shutsOut(r *row, now time.Time) (bool, error) {
	text, present := r.cells[l.key]
	if l.parent != nil && !present { // an object has only the members that somebody has set
		return false, nil
	}
	text = onlyItem(text)
	value, isBoolean := parseBoolean(text)
	happened, isEvent := parseEvent(text)
	switch {
	case l.kind == lockEnd || l.kind == banEnd:
		return l.kind.lastsPast(text, now)
	case isClosedStatus(text):
		return true, nil
	case isOpenStatus(text) && (l.kind != closedFlag || lockRoot(l.name) == ""): // in ban_status, "active" is the ban
		return false, nil
	case l.kind == closedFlag && isEvent:
		return happened, nil
	case l.kind == closedFlag && isContainer(text) && l.named:
		return true, nil
	case l.kind == openFlag && isBoolean:
		return !value, nil
	case l.kind == openFlag && isEvent && l.ofDates:
		return !happened, nil
	}
	return false, l.whyUnclear(text)
}

// onlyItem unwraps a list of one plain value, as Keycloak has each attribute.
func onlyItem(text string) string {
	if list := (jsonValue{text: text}); list.isList() && len(list.items()) == 1 && !isContainer(list.items()[0].text) {
		return list.items()[0].cell()
	}
	return text
}

func (l lock) whyUnclear(text string) error {
	switch {
	case l.kind == statusWord:
		return errors.New("write a word such as active, disabled or banned; " +
			"for a column of 1 and 0, set --active-column or --disabled-column, " +
			"and if it does not say who may log in, --ignore-columns")
	case isEmpty(text):
		return errors.New("it is empty or NULL, so it does not say whether the user may log in; write 1 or 0")
	case l.kind == closedFlag && isContainer(text):
		return errors.New("it is an object or a list; if every user who has one is shut out, name the column with --disabled-column")
	}
	return errors.New("write 1 or 0, true or false, or yes or no; if the column does not say who may log in, set --ignore-columns")
}

// lastsPast tells a ban from the minutes of lockout that follow wrong passwords, which are not carried over.
func (k lockKind) lastsPast(end string, now time.Time) (bool, error) {
	const aDayAnywhere = 48 * time.Hour
	if !isSet(end) || end == "-infinity" || end == "infinity" {
		return end == "infinity", nil
	}
	at, exact, isTime := parseTime(end)
	if day, err := time.Parse(time.DateOnly, end[:min(len(end), len(time.DateOnly))]); err == nil && (k == lockEnd || !isTime) {
		at = day
		exact = false
		isTime = true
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
