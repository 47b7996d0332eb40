package textfile

import (
	"iter"
	"regexp"
	"strings"
)

var documentMarker = regexp.MustCompile(`^---(\s|$)`)

// YAMLDocuments yields each document of a stream, with the number of its first line.
func YAMLDocuments(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		start, end, firstLine, line := 0, 0, 1, 1
		for content := range strings.Lines(text) {
			if documentMarker.MatchString(content) && end > start {
				if !yield(firstLine, text[start:end]) {
					return
				}
				start, firstLine = end, line
			}
			end, line = end+len(content), line+1
		}
		yield(firstLine, text[start:])
	}
}
