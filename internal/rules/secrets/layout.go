package secrets

import (
	"fmt"
	"maps"
	"slices"

	"github.com/go-json-experiment/json/jsontext"
)

// Data is the content of a Secret.
type Data = map[string][]byte

const formatKey = "format"

// The versions of a Secret's layout. A Secret has the lowest that fits it, so that older releases can read it too.
const (
	Format1 = "1"
	// Format2 is for credentials that have passkeys, their recovery codes, or no password. A release that reads only format 1 refuses them.
	Format2 = "2"
)

// Versioned stamps data as format 1.
func Versioned(data Data) Data { return WithFormat(data, Format1) }

// WithFormat stamps data with the version of its layout.
func WithFormat(data Data, format string) Data {
	data[formatKey] = []byte(format)
	return data
}

// FormatOf is the version of data's layout.
func FormatOf(data Data) string { return string(data[formatKey]) }

// CheckVersion refuses any layout but format 1, so that a later one is never misread or overwritten.
func CheckVersion(data Data) error {
	if FormatOf(data) != Format1 {
		return fmt.Errorf("its %q names a layout that this release does not read", formatKey)
	}
	return nil
}

// UnknownFields, as a field with the tag `json:",embed"`, holds the members of a stored JSON object that this
// release does not know, so that they are written back. During an upgrade, two releases write the same Secrets.
type UnknownFields map[string]jsontext.Value

// UnknownKeys does the same for the keys of a Secret: it returns those that are not listed, or nil.
func UnknownKeys(data Data, known ...string) (unknown Data) {
	for key, value := range data {
		if key != formatKey && !slices.Contains(known, key) {
			if unknown == nil {
				unknown = Data{}
			}
			unknown[key] = value
		}
	}
	return unknown
}

// Overlay returns the keys of both, with the values of top where both have one.
func Overlay(bottom, top Data) Data {
	both := make(Data, len(bottom)+len(top))
	maps.Copy(both, bottom)
	maps.Copy(both, top)
	return both
}
