package importer

import (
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
	parsed, isCompose := newHtpasswdTable("htpasswd"), composeLabel.MatchString(text)
	seen := map[string]bool{}
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); isCompose {
			label := composeLabel.FindStringSubmatch(line)
			if label == nil {
				continue
			}
			parsed.source, line = "Traefik's basicauth labels", label[1]
		}
		if line == "" || line[0] == '#' {
			continue
		}
		for entry := range strings.SplitSeq(nextEntry.ReplaceAllString(line, "\n$1"), "\n") {
			// Several services often have the same label.
			if !isCompose || !seen[entry] {
				seen[entry] = true
				name, rest, _ := strings.Cut(entry, ":")
				hash, _, _ := strings.Cut(rest, ":")
				parsed.addHtpasswdEntry(i+1, name, hash)
			}
		}
	}
	return parsed
}

func (t *table) addHtpasswdEntry(line int, name, hash string) {
	// Compose takes a dollar sign for a variable, unless it is doubled. No hash begins with two.
	if hash = strings.TrimSpace(hash); strings.HasPrefix(hash, "$$") {
		hash = strings.ReplaceAll(hash, "$$", "$")
	}
	r := t.addRow(line)
	t.set(r, "UserName", strings.TrimSpace(name))
	if t.set(r, "PasswordHash", hash); hash == "" {
		r.err = shapeError("an htpasswd line is a name, a colon and a hash")
	}
}
