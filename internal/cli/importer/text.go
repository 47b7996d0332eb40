package importer

import (
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/unicode/norm"

	"keyturn.dev/keyturn/internal/cli/textfile"
)

func readText(file io.Reader, encoding string) (string, error) {
	text, err := textfile.Read(file, encoding)
	switch {
	case errors.Is(err, textfile.ErrEncoding):
		return "", fmt.Errorf("%w, or name its encoding, as in --encoding windows-1252", err)
	case errors.Is(err, textfile.ErrArchive):
		return "", fmt.Errorf("%w; unpack it, or save it as CSV", err)
	}
	return text, err
}

// composed gives one spelling to text that macOS and Windows store differently.
func composed(text string) string { return norm.NFC.String(text) }
