package harness

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
)

// Checkout is a source tree and the binary that was built from it.
type Checkout struct{ Dir, Binary string }

// Path turns a path within the tree into an absolute one.
func (c Checkout) Path(relative string) string { return filepath.Join(c.Dir, relative) }

// Current is the checkout that the test runs in.
func Current(t testing.TB) Checkout {
	t.Helper()
	return Checkout{Dir: Path(t, "."), Binary: Binary(t)}
}

var buildingRelease sync.Mutex

// Release builds a commit from the repository's history, once for the whole test package.
// The test is skipped in a copy that has no full history.
func Release(t testing.TB, commit string) Checkout {
	t.Helper()
	if shared.dir == "" {
		t.Fatal("call harness.Main from TestMain")
	}
	buildingRelease.Lock()
	defer buildingRelease.Unlock()
	dir := filepath.Join(shared.dir, "release-"+commit)
	release := Checkout{Dir: dir, Binary: filepath.Join(dir, "keyturn")}
	if _, err := os.Stat(release.Binary); err == nil {
		return release
	}
	skipWithoutHistory(t, commit)
	Must(t, os.MkdirAll(dir, 0o755))
	Command(t, Path(t, "."), nil, "git", "archive", "--output", release.Path("source.tar"), commit)
	Command(t, dir, nil, "tar", "-xf", "source.tar")
	Must(t, stack.Build(t.Context(), dir, "./cmd/keyturn", release.Binary, false))
	return release
}

func skipWithoutHistory(t testing.TB, commit string) {
	t.Helper()
	root := Path(t, ".")
	if _, err := TryCommand(t, root, nil, "git", "cat-file", "-e", commit+"^{commit}"); err == nil {
		return
	}
	shallow, err := TryCommand(t, root, nil, "git", "rev-parse", "--is-shallow-repository")
	if err != nil || strings.TrimSpace(shallow) == "true" {
		t.Skipf("the released commit %s is not in this copy's history; in a shallow clone, run git fetch --unshallow", commit)
	}
}
