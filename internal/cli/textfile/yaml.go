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
		var start, end int
		firstLine := 1
		line := 1
		for content := range strings.Lines(text) {
			if documentMarker.MatchString(content) && end > start {
				if !yield(firstLine, text[start:end]) {
					return
				}
				start = end
				firstLine = line
			}
			end += len(content)
			line++
		}
		yield(firstLine, text[start:])
	}
}
