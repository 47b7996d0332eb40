package password

import (
	"crypto/subtle"
	"encoding/base64"
	"strconv"
	"strings"
)

// number reads digits that a layout has matched. It saturates at 2³¹-1, which is past every cap
// and leaves room to multiply two of them.
func number(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 32)
	return n
}

func equal(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }

func encodePHC(raw []byte) string { return base64.RawStdEncoding.EncodeToString(raw) }

// decodePHC accepts padding, which PHC strings should not have and some libraries write, and passlib's dot for a plus.
func decodePHC(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.ReplaceAll(strings.TrimRight(text, "="), ".", "+"))
}

func decodePair(saltText, keyText string) (salt, key []byte, ok bool) {
	salt, saltErr := decodePHC(saltText)
	key, keyErr := decodePHC(keyText)
	return salt, key, saltErr == nil && keyErr == nil
}
