package importer

import (
	"cmp"
	"errors"
	"regexp"
	"strings"
)

var (
	// composeLabel is Traefik's label for Basic, in a Compose file or alone.
	composeLabel = regexp.MustCompile(`(?mi)^[^#\n]*basicauth\.users["']?[ \t]*[=:][ \t]*["']?([^"'\n]+?)["']?,?[ \t]*( #.*)?$`)
	// nextEntry is where a further name:hash follows on the same line. Argon2 has commas of its own, but no colon.
	nextEntry = regexp.MustCompile(`,\s*([^,:$\s][^,:$]*:[${])`)
)

func newHtpasswdTable(source string) *table {
	t := newTable(source, "UserName", "PasswordHash")
	t.hashAdvice = "give the user a new password with htpasswd -B, or remove the line"
	return t
}

// parseHtpasswd reads lines of name:hash, which may go on with :comment. In a Compose file it reads Traefik's labels alone.
func parseHtpasswd(text string) *table {
	parsed := newHtpasswdTable("htpasswd")
	isCompose := composeLabel.MatchString(text)
	seen := map[string]bool{}
	labels := map[string]bool{}
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if isCompose {
			label := composeLabel.FindStringSubmatch(line)
			if label == nil {
				continue
			}
			parsed.source = "Traefik's basicauth labels"
			line = label[1]
			labels[line] = true
		}
		if line == "" || line[0] == '#' {
			continue
		}
		for entry := range strings.SplitSeq(nextEntry.ReplaceAllString(line, "\n$1"), "\n") {
			// Several services often have the same label.
			if !isCompose || !seen[entry] {
				seen[entry] = true
				name, rest, _ := strings.Cut(entry, ":")
				hash, comment, _ := strings.Cut(rest, ":")
				r := parsed.addHtpasswdEntry(i+1, name, hash)
				r.err = cmp.Or(checkHtpasswdEntry(entry, comment), r.err)
			}
		}
	}
	if len(labels) > 1 {
		parsed.notes = append(parsed.notes, "the labels guard their services with different users, who all arrive with no role; "+
			"give them roles, so that policies can tell them apart")
	}
	return parsed
}

var (
	variableAssignment = regexp.MustCompile(`^(export )?\w+=["']?[^:]+:\$\$`)
	// shadowExpiry is what follows the hash in /etc/shadow, for an account that has an end.
	shadowExpiry = regexp.MustCompile(`^(\d*:){5}\d+:`)
)

// checkHtpasswdEntry refuses the lines of other files that would pass for htpasswd's.
func checkHtpasswdEntry(entry, comment string) error {
	switch {
	case strings.HasPrefix(entry, "${"), strings.HasPrefix(entry, ">"), strings.HasPrefix(entry, "|"):
		return shapeError("the users are in a variable or on further lines; copy them into a file of their own, as name:hash")
	case variableAssignment.MatchString(entry):
		return shapeError("this sets a variable; remove its name, the equals sign and any quotes")
	case shadowExpiry.MatchString(comment):
		return errors.New("this line of /etc/shadow gives the account an end; " +
			"remove the line, or cut it after the hash if the user may still log in")
	}
	return nil
}

func (t *table) addHtpasswdEntry(line int, name, hash string) *row {
	// Compose takes a dollar sign for a variable, unless it is doubled. No hash begins with two.
	hash = strings.TrimSpace(hash)
	if strings.HasPrefix(hash, "$$") {
		hash = strings.ReplaceAll(hash, "$$", "$")
	}
	r := t.addRow(line)
	t.set(r, "UserName", strings.TrimSpace(name))
	t.set(r, "PasswordHash", hash)
	if hash == "" {
		r.err = shapeError("an htpasswd line is a name, a colon and a hash")
	}
	return r
}
