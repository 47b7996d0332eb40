package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Formats are the values of Options.Format.
var Formats = []string{"csv", "json", "yaml", "htpasswd"}

var (
	jsonStart = regexp.MustCompile(`^\s*(\{|\[\s*([{\]]|$))`)
	// jsonMember gives away JSON that has something in front of it, which deserves a message about JSON.
	jsonMember       = regexp.MustCompile(`\{\s*"[^"\n]+"\s*:`)
	jsonBelowComment = regexp.MustCompile(`(?m)^[{[]`)
	// yamlSign is a key that opens a block, a list of mappings, or a key that is no user's name.
	yamlSign = regexp.MustCompile(`(?mi)^[ \t]*["']?[\w.@-]+["']?:[ \t]*(#.*)?\n(\s*#.*\n)*\s*?([ \t]|- )` +
		`|^[ \t]*- +["']?\w+["']?: |^[ \t]*["']?(password|password_?hash|hash|apiVersion|kind)["']?:[ \t]|^(users|staticPasswords): [{[&*]`)
	htpasswdLine = regexp.MustCompile(`(?m)^[^:\n]+:\s*(\$\$?[\w-]+\$|\{\w+\})`)
	// bareHtpasswd is a whole file of name:hash, whatever the hashes are.
	bareHtpasswd = regexp.MustCompile(`^(\s*(#.*|[^\s:,;|]+:[^\s,;|]+)[ \t]*(\n|$))+\s*$`)
)

// unreadableFiles are kinds of file that people try, with what to do instead.
var unreadableFiles = []struct {
	sign   *regexp.Regexp
	advice string
}{
	{
		regexp.MustCompile(`^\s*<[?\w]`),
		"this is XML or HTML; export the users as CSV or JSON",
	},
	{
		regexp.MustCompile(`(?m)^(COPY .* FROM stdin;|INSERT INTO |CREATE TABLE )`),
		`this is an SQL dump; export the table as CSV with a header, in psql by \copy TABLE to users.csv csv header`,
	},
	{
		regexp.MustCompile(`(?m)^dn::? `),
		"this is LDIF; write uid, mail and the decoded userPassword as the CSV columns UserName, Email and PasswordHash",
	},
	{
		regexp.MustCompile(`^[A-Za-z0-9]{28},[^,\n]*,(true|false)(,[^,\n]*){19}`),
		"this is Firebase's CSV, which has no header; export it again with firebase auth:export users.json --format=json",
	},
}

func parseTable(text string, options Options) (*table, error) {
	format := options.Format
	if format == "" {
		var err error
		format, err = detectFormat(text, options)
		if err != nil {
			return nil, err
		}
	}
	switch format {
	case "csv":
		return parseCSV(text, options)
	case "json":
		return parseJSON(text)
	case "yaml":
		return parseYAML(text)
	case "htpasswd":
		return parseHtpasswd(text), nil
	}
	return nil, fmt.Errorf("--format must be one of %s", strings.Join(Formats, ", "))
}

func detectFormat(text string, options Options) (string, error) {
	if len(options.Header) > 0 {
		return "csv", nil
	}
	if jsonStart.MatchString(text) {
		return "json", nil
	}
	// A comment or a line of YAML can list column names too, so such a header is the last resort.
	head, hasHeader := findHeader(text, options)
	if hasHeader && !notAHeader.MatchString(head.line) {
		return "csv", nil
	}
	for _, kind := range unreadableFiles {
		if kind.sign.MatchString(text) {
			return "", errors.New(kind.advice)
		}
	}
	switch {
	case composeLabel.MatchString(text):
		return "htpasswd", nil
	case yamlSign.MatchString(text) && !jsonBelowComment.MatchString(text):
		return "yaml", nil
	case !hasHeader && jsonMember.MatchString(text):
		return "json", nil
	case htpasswdLine.MatchString(text), bareHtpasswd.MatchString(text):
		return "htpasswd", nil
	}
	return "csv", nil
}

var notAHeader = regexp.MustCompile(`^\s*(#|COPY |INSERT INTO |CREATE TABLE )|: `)
