package importer

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// parseBoolean reports false for anything but a clear yes or no.
func parseBoolean(text string) (value, clear bool) {
	// A data frame writes 1.0 in a column that has gaps.
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		return number != 0, number == 0 || number == 1 || number == -1
	}
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y":
		return true, true
	case "false", "f", "no", "n":
		return false, true
	}
	return false, false
}

func isEmpty(text string) bool { return text == "" || text == "[]" || text == "{}" }

// isSet reports whether a cell holds anything but nothing or a no.
func isSet(text string) bool {
	value, clear := parseBoolean(text)
	return !isEmpty(text) && (value || !clear)
}

var (
	zonedLayouts = []string{
		"2006-01-02 15:04:05Z07:00",
		"2006-01-02 15:04:05Z0700",
		"2006-01-02 15:04:05Z07",
		"2006-01-02 15:04:05 Z07:00",
		"2006-01-02 15:04:05 UTC",
	}
	localLayouts = []string{time.DateTime, "2006-01-02 15:04", time.DateOnly}
	yearInDate   = regexp.MustCompile(`(?:^|[/., -])(\d{4})(?:$|[/., -])`)
	dateInText   = regexp.MustCompile(`^\d{4}[/.-]\d\d?[/.-]\d\d?|^\d\d?[/.-]\d\d?[/.-]\d{4}|^[A-Za-z, ]*\d\d?[A-Za-z, -]+\d{4}`)
)

// parseTime reads year-month-day with or without a time, and Unix time in seconds or milliseconds.
// The result is exact only if the text has a time zone; any other is taken for UTC.
func parseTime(text string) (at time.Time, exact, ok bool) {
	if count, err := strconv.ParseInt(text, 10, 64); err == nil {
		// Twelve digits are seconds, since the year 9999 is likelier than 1978.
		if count >= 1e12 {
			return time.UnixMilli(count), true, count < 1e15
		}
		return time.Unix(count, 0), true, count >= 1e8
	}
	const dateLength = len(time.DateOnly)
	if len(text) > dateLength && text[dateLength] == 'T' {
		text = text[:dateLength] + " " + text[dateLength+1:]
	}
	for i, layout := range slices.Concat(zonedLayouts, localLayouts) {
		if at, err := time.Parse(layout, text); err == nil {
			return at, i < len(zonedLayouts), true
		}
	}
	return time.Time{}, false, false
}

// yearOf also reads a date whose day and month could be either way round.
func yearOf(text string) (year int, ok bool) {
	if at, _, ok := parseTime(text); ok {
		return at.Year(), true
	}
	match := yearInDate.FindStringSubmatch(text)
	if match == nil {
		return 0, false
	}
	year, _ = strconv.Atoi(match[1])
	return year, true
}

// parseEvent reads a column that has a yes or no, or the date on which something happened.
// Databases and languages write a date up to 1970 where there is none.
func parseEvent(text string) (happened, clear bool) {
	if value, clear := parseBoolean(text); clear || isEmpty(text) {
		return value, true
	}
	_, _, isTime := parseTime(text)
	year, hasYear := yearOf(text)
	return year > 1970, hasYear && (isTime || dateInText.MatchString(text))
}
