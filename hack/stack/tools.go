package stack

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"
)

// Root is the top of the checkout that holds the working directory.
var Root = sync.OnceValues(func() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "hack", "tool.sh")); err == nil {
			return dir, nil
		}
		if dir == filepath.Dir(dir) {
			return "", errors.New("run this from inside a checkout of Keyturn")
		}
		dir = filepath.Dir(dir)
	}
})

// Tool returns the path of one of the tools that hack/tool.sh knows, and builds it if bin/ lacks it.
func Tool(ctx context.Context, name string) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	path := filepath.Join(root, "bin", name)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	build := exec.CommandContext(ctx, filepath.Join(root, "hack", "tool.sh"), name)
	build.Stderr = os.Stderr
	if err := build.Run(); err != nil {
		return "", fmt.Errorf("hack/tool.sh %s: %w", name, err)
	}
	return path, nil
}

// LookPath is exec.LookPath that first tries the checkout's bin/, and at last /usr/sbin, where Debian puts nginx.
func LookPath(program string) (path string, err error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	for _, candidate := range []string{filepath.Join(root, "bin", program), program, filepath.Join("/usr/sbin", program)} {
		path, err = exec.LookPath(candidate)
		if err == nil {
			break
		}
	}
	return path, err
}

// BuildKeyturn builds the checkout's binary and returns its path.
// The path is always the same, so that Go skips the link when nothing has changed.
func BuildKeyturn(ctx context.Context, race bool) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, "bin", "stack")
	if race {
		dir += "-race"
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	path := filepath.Join(dir, "keyturn")
	return path, Build(ctx, root, "./cmd/keyturn", path, race)
}

// Build compiles a command of the module in dir. It uses the Makefile's flags, so that the two share Go's cache.
func Build(ctx context.Context, dir, command, output string, race bool) error {
	args := []string{"build", "-trimpath", "-buildvcs=false", "-o", output}
	cgo := "CGO_ENABLED=0"
	if race {
		args = append(args, "-race")
		cgo = "CGO_ENABLED=1"
	}
	build := exec.CommandContext(ctx, "go", append(args, command)...)
	build.Dir = dir
	build.Env = append(os.Environ(), cgo)
	if log, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building %s: %w\n%s", command, err, log)
	}
	return nil
}
