package password

import "regexp"

var unsupportedFormats = []struct {
	name   string
	layout *regexp.Regexp
}{
	{"DES crypt, which reads only 8 characters of a password", regexp.MustCompile(`^([./0-9A-Za-z]{13}|_[./0-9A-Za-z]{19})$`)},
	{"Firebase's scrypt, which needs the project's signer key", regexp.MustCompile(`^\$fbscrypt\$`)},
	{"yescrypt or crypt's scrypt", regexp.MustCompile(`^\$(y|gy|7)\$`)},
	{"a hash of WordPress, phpBB or Drupal", regexp.MustCompile(`^\$(P|H|S|wp)\$`)},
	{"passlib's bcrypt-sha256", regexp.MustCompile(`^\$bcrypt-sha256\$`)},
	{"Django's MD5 or SHA-1", regexp.MustCompile(`^(md5|sha1)\$`)},
	{"Werkzeug's PBKDF2 or scrypt", regexp.MustCompile(`^(pbkdf2|scrypt):`)},
	{"Better Auth's scrypt", regexp.MustCompile(`^[0-9a-f]{32}:[0-9a-f]{128}$`)},
	{"a bare MD5 or SHA digest", regexp.MustCompile(`^([0-9a-fA-F]{32}|[0-9a-fA-F]{40}|[0-9a-fA-F]{64}|[0-9a-fA-F]{128})$`)},
}

// UnsupportedFormat names the format of a hash that Keyturn recognises and cannot check. It is empty for any other text.
func UnsupportedFormat(encoded string) string {
	for _, format := range unsupportedFormats {
		if format.layout.MatchString(encoded) {
			return format.name
		}
	}
	return ""
}
