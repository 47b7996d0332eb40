package importer

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	corev1 "k8s.io/api/core/v1"
)

// readSecret reads the Secrets that ingress controllers take for Basic: one with an htpasswd file in a key,
// one with a key for each user, and one of the type kubernetes.io/basic-auth.
func readSecret(values []jsonValue) (*table, error) {
	if values[0].member("kind").cell() == "List" {
		values = values[0].member("items").items()
	}
	found := slices.DeleteFunc(slices.Clone(values), func(object jsonValue) bool { return object.member("kind").cell() != "Secret" })
	if len(found) == 0 {
		return nil, nil
	}
	if len(found) > 1 {
		return nil, errors.New("these manifests have several Secrets; " +
			"give just the one with the users, as kubectl get secret NAME -o yaml prints it")
	}
	entries, err := secretEntries(found[0])
	if err != nil {
		return nil, err
	}
	named := func(key string) int {
		return slices.IndexFunc(entries, func(entry secretEntry) bool { return entry.key == key })
	}
	name := named(corev1.BasicAuthUsernameKey)
	plain := named(corev1.BasicAuthPasswordKey)
	if name >= 0 && plain >= 0 {
		parsed := newHtpasswdTable("a Kubernetes Secret with a name and a password")
		r := parsed.addRow(entries[name].line)
		parsed.set(r, "UserName", strings.TrimSpace(entries[name].content))
		parsed.set(r, "PasswordHash", r.hashPlainPassword(strings.TrimRight(entries[plain].content, "\r\n")))
		return parsed, nil
	}
	files := slices.DeleteFunc(slices.Clone(entries), func(entry secretEntry) bool { return !strings.Contains(entry.content, ":") })
	switch {
	case len(files) == 1 && (htpasswdLine.MatchString(files[0].content) || bareHtpasswd.MatchString(files[0].content)):
		parsed := parseHtpasswd(files[0].content)
		parsed.source = "a Kubernetes Secret; lines count within the htpasswd file in it"
		return parsed, nil
	case len(files) == 0 && slices.ContainsFunc(entries, secretEntry.isHash):
		parsed := newHtpasswdTable("a Kubernetes Secret with a key for each user")
		for _, entry := range entries {
			parsed.addHtpasswdEntry(entry.line, entry.key, entry.content)
		}
		return parsed, nil
	}
	return nil, errors.New("the Secret does not hold just one htpasswd file, a hash for each user, or a username and a password; " +
		"take out the key with the users, as in kubectl get secret NAME -o jsonpath='{.data.KEY}' | base64 -d | keyturn import -")
}

type secretEntry struct {
	key, content string
	line         int
}

func (e secretEntry) isHash() bool { return htpasswdLine.MatchString("name:" + e.content) }

// secretEntries lets stringData override data, as the API server does.
func secretEntries(secret jsonValue) (entries []secretEntry, err error) {
	plain := secret.member("stringData")
	for _, item := range plain.items() {
		var content string
		_ = json.Unmarshal([]byte(item.text), &content) // anything but text stays empty
		entries = append(entries, secretEntry{item.key, content, item.line})
	}
	for _, item := range secret.member("data").items() {
		content, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(item.cell()), ""))
		if err != nil || !utf8.Valid(content) {
			return nil, fmt.Errorf("line %d: a value under data must be the base64 of UTF-8 text; "+
				"decrypt a sealed Secret first, and put plain text under stringData", item.line)
		}
		if !plain.member(item.key).exists() {
			entries = append(entries, secretEntry{item.key, strings.TrimPrefix(string(content), "\ufeff"), item.line})
		}
	}
	return entries, nil
}
