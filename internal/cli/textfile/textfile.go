// Package textfile reads the text files that people give the command line, however their editor or shell saved them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxBytes bounds a file.
const MaxBytes = 128 << 20

// The errors to which a caller can add advice that fits its kind of file.
var (
	ErrEncoding = errors.New("a character is damaged or not in the expected encoding; save the file as UTF-8")
	ErrArchive  = errors.New("this is a workbook or an archive, not a text file")
)

// A byte-order mark also turns up inside files that were joined, and DOS ends a file with Ctrl-Z.
var tidy = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "", "\x1a", "")

// Read returns the file in UTF-8, with Unix line ends. The label names its encoding; empty is any form of Unicode.
func Read(file io.Reader, label string) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	switch {
	case err != nil:
		return "", err
	case len(raw) > MaxBytes:
		return "", fmt.Errorf("the file is larger than %d MiB; split it", MaxBytes>>20)
	case hasAnyPrefix(raw, "PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b"):
		return "", ErrArchive
	}
	charset, err := findEncoding(raw, label)
	if err != nil {
		return "", err
	}
	raw, err = charset.NewDecoder().Bytes(raw)
	if err != nil {
		return "", fmt.Errorf("cannot decode the file: %w", err)
	}
	text := tidy.Replace(strings.TrimRight(string(raw), "\x00"))
	// A guess at the code page could change a name or a path without anybody noticing.
	if at := strings.IndexRune(text, utf8.RuneError); at >= 0 {
		return "", fmt.Errorf("line %d: %w", LineAt(text, at), ErrEncoding)
	}
	if strings.TrimSpace(text) == "" {
		return "", errors.New("the file is empty")
	}
	return text, nil
}

// findEncoding lets what a file says of itself beat the label.
func findEncoding(raw []byte, label string) (encoding.Encoding, error) {
	switch {
	case hasAnyPrefix(raw, "\xff\xfe\x00\x00", "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case hasAnyPrefix(raw, "\xff\xfe", "\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case hasAnyPrefix(raw, "\xef\xbb\xbf"):
		return unicode.UTF8, nil
	case label != "":
		charset, err := htmlindex.Get(label)
		if err != nil {
			return nil, fmt.Errorf("--encoding %q is unknown; try a name such as windows-1252, shift_jis or utf-16le", label)
		}
		return charset, nil
	case len(raw) >= 2 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case len(raw) >= 2 && raw[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	default:
		return unicode.UTF8, nil
	}
}

func hasAnyPrefix(raw []byte, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if bytes.HasPrefix(raw, []byte(prefix)) {
			return true
		}
	}
	return false
}

// LineAt is the number of the line that holds a byte.
func LineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}
