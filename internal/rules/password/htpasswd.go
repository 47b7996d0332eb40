package password

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/tg123/go-htpasswd"
)

const (
	defaultSHACryptRounds = 5000
	maxSHACryptRounds     = 1_000_000
	// SHA-crypt hashes the whole password in every round. This bounds rounds times its bytes.
	maxSHACryptWork = 128 * maxSHACryptRounds
)

var (
	md5CryptLayout   = regexp.MustCompile(`^\$(apr1|1)\$[^$]{1,8}\$[./A-Za-z0-9]{22}$`)
	shaCryptLayout   = regexp.MustCompile(`^\$([56])\$(?:rounds=([1-9]\d{3,})\$)?([!-#%-~]{1,16})\$([./A-Za-z0-9]+)$`)
	sha1Layout       = regexp.MustCompile(`^\{SHA\}[+/A-Za-z0-9]{27}=$`)
	saltedSHA1Layout = regexp.MustCompile(`^\{SSHA\}[+/A-Za-z0-9]{32,128}={0,2}$`)
)

// The library's errors quote the hash, so none of these functions passes one on.

func parseMD5Crypt(encoded string) (verifier, error) {
	stored, err := htpasswd.AcceptMd5(encoded)
	if err != nil || !md5CryptLayout.MatchString(encoded) {
		return verifier{}, malformed("MD5-crypt is $apr1$ or $1$, a salt of up to 8 characters, $ and a key of 22")
	}
	return verifier{
		// It hashes the whole password in each of its 1,000 rounds.
		matches: func(password string) bool { return len(password) <= MaxBytes && stored.MatchesPassword(password) },
		cheap:   true,
	}, nil
}

func parseSHACrypt(encoded string) (verifier, error) {
	stored, err := htpasswd.AcceptCryptSha(encoded)
	fields := shaCryptLayout.FindStringSubmatch(encoded)
	keyLengths := map[string]int{"5": 43, "6": 86}
	// The library would take a salt that begins with "rounds=" for the rounds, and panic.
	if err != nil || fields == nil || len(fields[4]) != keyLengths[fields[1]] || strings.HasPrefix(fields[3], "rounds=") {
		return verifier{}, malformed("SHA-crypt is $5$ or $6$, perhaps rounds=N$ from 1000 up, " +
			"a salt of up to 16 characters, $ and a key of 43 or 86")
	}
	rounds := cmp.Or(number(fields[2]), defaultSHACryptRounds)
	if rounds > maxSHACryptRounds {
		return verifier{}, tooCostly("SHA-crypt may have up to %d rounds", maxSHACryptRounds)
	}
	return verifier{
		matches: func(password string) bool {
			return len(password) <= MaxBytes && rounds*int64(len(password)) <= maxSHACryptWork && stored.MatchesPassword(password)
		},
		cheap: true, // at least for a password that is too long to try
	}, nil
}

func parseSHA1(encoded string) (verifier, error) {
	stored, err := htpasswd.AcceptSha(encoded)
	if err != nil || !sha1Layout.MatchString(encoded) {
		return verifier{}, malformed("{SHA} is followed by 28 characters of base64")
	}
	return verifier{matches: stored.MatchesPassword, cheap: true, unsalted: true}, nil
}

func parseSaltedSHA1(encoded string) (verifier, error) {
	stored, err := htpasswd.AcceptSsha(encoded)
	if err != nil || !saltedSHA1Layout.MatchString(encoded) {
		return verifier{}, malformed("{SSHA} is followed by the base64 of a 20-byte digest and a salt of 4 to 76 bytes")
	}
	return verifier{matches: stored.MatchesPassword, cheap: true}, nil
}
