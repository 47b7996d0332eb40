package devicecode

import (
	"crypto/subtle"
	"encoding/binary"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
)

// A user code is a number of 64 bits, written in letters that spell no word: the scopes (5 bits), the nonce and a tag.
// The target and the minute would make it too long to type, so FindUserCode tries each until the tag fits.
const (
	nonceBits = 40
	tagBits   = 19

	alphabet    = "BCDFGHJKLMNPQRSTVWXZ"
	letters     = 15
	groupLength = 5
)

func (r Request) userLetters(secret *token.ServerSecret) []byte {
	tag := binary.BigEndian.Uint64(r.sum(secret, "user code")) >> (64 - tagBits)
	number := (uint64(r.Scopes)<<nonceBits|r.nonce)<<tagBits | tag
	code := make([]byte, letters)
	for i := letters - 1; i >= 0; i-- {
		code[i] = alphabet[number%uint64(len(alphabet))]
		number /= uint64(len(alphabet))
	}
	return code
}

// UserCode is what the user types, such as BCDFG-HJKLM-NPQRS.
func (r Request) UserCode(secret *token.ServerSecret) string {
	code := string(r.userLetters(secret))
	return code[:groupLength] + "-" + code[groupLength:2*groupLength] + "-" + code[2*groupLength:]
}

// FindUserCode returns the request, of one of the targets, that a typed code stands for and that has not expired.
// It ignores case, spaces and punctuation. A made-up code fits a target once in 40,000 tries, and then belongs to no device.
func FindUserCode(secret *token.ServerSecret, typed string, targets []Target, now time.Time) (Request, bool) {
	typed = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToUpper(r)
		}
		return -1
	}, width.Fold.String(typed))
	if len(typed) != letters || strings.Trim(typed, alphabet) != "" {
		return Request{}, false
	}
	var number uint64
	for _, letter := range typed {
		number = number*uint64(len(alphabet)) + uint64(strings.IndexRune(alphabet, letter))
	}
	r := Request{Scopes: identity.Scopes(number >> (nonceBits + tagBits)), nonce: number >> tagBits & (1<<nonceBits - 1)}
	// The search begins a minute ahead, for a code from a replica whose clock is ahead.
	for r.minute = now.Unix()/60 + 1; now.Before(r.ExpiresAt()); r.minute-- {
		for _, target := range targets {
			r.Target = target
			if subtle.ConstantTimeCompare(r.userLetters(secret), []byte(typed)) == 1 {
				return r, true
			}
		}
	}
	return Request{}, false
}
