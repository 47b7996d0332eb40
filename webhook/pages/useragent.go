package pages

import (
	"regexp"

	"github.com/mileusna/useragent"
)

// plainName keeps out whatever else a client may put into its user agent, such as a sentence for the user to read.
var plainName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._-]{0,19}( [A-Za-z]{1,12})?$`)

// describeClient names the browser or program and its system, as in "Firefox on Windows". It is empty if neither is known.
func describeClient(userAgent string) string {
	parsed := useragent.Parse(userAgent[:min(len(userAgent), 512)])
	switch known := plainName.MatchString(parsed.Name); {
	case known && parsed.OS != "":
		return parsed.Name + " on " + parsed.OS
	case known:
		return parsed.Name
	}
	return parsed.OS
}
