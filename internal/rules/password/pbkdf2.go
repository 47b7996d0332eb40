package password

import (
	"cmp"
	"crypto/pbkdf2"
	"crypto/sha1" //nolint:gosec // Only to verify other systems' hashes, which the first login replaces.
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash"
	"regexp"
)

const (
	pbkdf2Prefix = "$pbkdf2-"
	// Work is rounds times the number of digest-sized blocks in the key.
	maxPBKDF2Work = 3_000_000
	// pbkdf2OwnWork takes about as long as one of our own hashes, on a processor with SHA instructions.
	pbkdf2OwnWork = 150_000
)

var digests = map[string]func() hash.Hash{"sha1": sha1.New, "sha256": sha256.New, "sha512": sha512.New}

// passlib and Authelia leave out "i=", and the digest's name for SHA-1.
var pbkdf2Layout = regexp.MustCompile(`^\$pbkdf2(?:-(sha1|sha256|sha512))?\$(?:i=)?(\d+)\$([^$]+)\$([^$]+)$`)

// EncodePBKDF2 writes a bare PBKDF2 key with its parameters, as a PHC string. The digest is sha1, sha256 or sha512.
func EncodePBKDF2(digest string, rounds int, salt, key []byte) string {
	return fmt.Sprintf("%s%s$i=%d$%s$%s", pbkdf2Prefix, digest, rounds, encodePHC(salt), encodePHC(key))
}

func parsePBKDF2(encoded string) (verifier, error) {
	fields := pbkdf2Layout.FindStringSubmatch(encoded)
	if fields == nil {
		return verifier{}, malformed("PBKDF2 is $pbkdf2-sha256$i=rounds$salt$key, or the same with sha1 or sha512")
	}
	salt, key, ok := decodePair(fields[3], fields[4])
	if !ok {
		return verifier{}, malformed("the PBKDF2 salt or key is not base64")
	}
	return pbkdf2Verifier(digests[cmp.Or(fields[1], "sha1")], number(fields[2]), salt, key)
}

// parseASPNET reads ASP.NET Identity's two layouts. They have no prefix, so this is also where unknown formats end.
func parseASPNET(encoded string) (verifier, error) {
	const (
		version2       = 0
		version3       = 1
		saltBytes      = 16
		version2Bytes  = 1 + saltBytes + 32
		version3Header = 1 + 3*4
	)
	raw, err := base64.StdEncoding.DecodeString(encoded)
	switch {
	case err != nil || len(raw) == 0 || raw[0] > version3:
		return verifier{}, ErrUnknownFormat
	case raw[0] == version2 && len(raw) != version2Bytes:
		return verifier{}, malformed("ASP.NET Identity v2 has %d bytes", version2Bytes)
	case raw[0] == version2:
		return pbkdf2Verifier(sha1.New, 1000, raw[1:1+saltBytes], raw[1+saltBytes:])
	case len(raw) < version3Header:
		return verifier{}, malformed("the ASP.NET Identity v3 header is cut short")
	}
	field := func(i int) int64 { return int64(binary.BigEndian.Uint32(raw[1+4*i:])) }
	function := field(0)
	rounds := field(1)
	saltLength := field(2)
	rest := raw[version3Header:]
	functions := []func() hash.Hash{sha1.New, sha256.New, sha512.New}
	if function >= int64(len(functions)) {
		return verifier{}, malformed("the ASP.NET Identity v3 header names an unknown digest")
	}
	if saltLength < saltBytes || saltLength > int64(len(rest)) {
		return verifier{}, malformed("the ASP.NET Identity v3 salt is cut short or under %d bytes", saltBytes)
	}
	return pbkdf2Verifier(functions[function], rounds, rest[:saltLength], rest[saltLength:])
}

func pbkdf2Verifier(digest func() hash.Hash, rounds int64, salt, key []byte) (verifier, error) {
	if err := checkKey("PBKDF2", key); err != nil {
		return verifier{}, err
	}
	if rounds < 1 {
		return verifier{}, malformed("PBKDF2 needs at least one round")
	}
	size := digest().Size()
	blocks := int64((len(key) + size - 1) / size)
	if rounds*blocks > maxPBKDF2Work {
		return verifier{}, tooCostly("PBKDF2 with a key of this length may have up to %d rounds", maxPBKDF2Work/blocks)
	}
	return verifier{
		matches: func(password string) bool {
			derived, err := pbkdf2.Key(digest, password, salt, int(rounds), len(key))
			return err == nil && equal(key, derived)
		},
		cheap: rounds*blocks < pbkdf2OwnWork,
	}, nil
}
