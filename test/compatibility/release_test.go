package compatibility

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

// All that a release offers must keep working.
const (
	// releasedCommit is the latest release.
	releasedCommit = "1fdd9a1"
	// firstReleasedCommit knows nothing of apps, passkeys or providers.
	firstReleasedCommit = "0f1cc3a"
)

func forEachRelease(t *testing.T, test func(t *testing.T, commit string)) {
	for _, commit := range []string{firstReleasedCommit, releasedCommit} {
		t.Run(commit, func(t *testing.T) { test(t, commit) })
	}
}

// frozen holds the SHA-256 of each sample. Add the files of a new format, and never change a sum.
var frozen = map[string]string{
	"testdata/format-1/held.json":   "2cc49ba5530addd6d94e597eaa3999ebcba258ee2121d071a61837e625cae58a",
	"testdata/format-1/stored.yaml": "47591395e78312daa1451ec959c0ff1cdefc8cca8c430b8460e829a482112e13",
	"testdata/format-2/held.json":   "bf784806722dfb973a14e8faf0d9bddbc4b2f8ecadb9f169c6a5398b451ce3ed",
	"testdata/format-2/stored.yaml": "588d042eb77ef41c686ddbe07cf2f65cb3dce02dbd85b81bdfe051209d732036",
}

func TestTheSamplesOfReleasedFormatsAreUnchanged(t *testing.T) {
	paths, err := filepath.Glob("testdata/*/*")
	harness.Must(t, err)
	sums := map[string]string{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		harness.Must(t, err)
		sums[path] = fmt.Sprintf("%x", sha256.Sum256(content))
	}
	if !maps.Equal(sums, frozen) {
		t.Errorf("the samples have the sums\n%v, want\n%v", sums, frozen)
	}
}
