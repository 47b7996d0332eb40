package harness

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
)

var shared struct {
	dir   string
	once  sync.Once
	plane *stack.ControlPlane
	err   error
}

// Main runs a package's tests and then stops the control plane that they shared. Call it from TestMain.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "keyturn-test-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	shared.dir = dir
	code := m.Run()
	if shared.plane != nil {
		shared.plane.Close()
	}
	os.RemoveAll(dir)
	os.Exit(code)
}

var buildBinary = sync.OnceValues(func() (string, error) {
	info, ok := debug.ReadBuildInfo()
	race := ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	return stack.BuildKeyturn(context.Background(), race)
})

// Binary is the path of keyturn, built from this checkout.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := buildBinary()
	Must(t, err)
	return path
}

// Tool is the path of one of the tools that hack/tool.sh builds.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := stack.Tool(t.Context(), name)
	Must(t, err)
	return path
}

// Path turns a path within the checkout into an absolute one.
func Path(t testing.TB, relative string) string {
	t.Helper()
	root, err := stack.Root()
	Must(t, err)
	return filepath.Join(root, relative)
}

// Need returns the path of a program from a Debian package. Without it the test is skipped, or fails when CI=true.
func Need(t testing.TB, program, debianPackage string) string {
	t.Helper()
	return needProgram(t, program, "install the Debian package "+debianPackage)
}

func needProgram(t testing.TB, program, remedy string) string {
	t.Helper()
	path, err := stack.LookPath(program)
	if err != nil {
		Missing(t, program, remedy)
	}
	return path
}

// Missing skips a test that lacks something, or fails it when CI=true.
func Missing(t testing.TB, what, remedy string) {
	t.Helper()
	stop := t.Skipf
	if os.Getenv("CI") == "true" {
		stop = t.Fatalf
	}
	stop("%s is missing: %s", what, remedy)
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually calls try until it returns nil, and ends the test with its last error if it never does.
func Eventually(t testing.TB, try func() error) {
	t.Helper()
	Must(t, stack.Poll(t.Context(), func(context.Context) error { return try() }))
}

// Supervise kills a process when the test ends. It fails the test if the process logged
// a data race or a panic, and prints the end of the log if the test failed.
func Supervise(t testing.TB, p *stack.Process) {
	t.Cleanup(func() {
		p.Kill()
		logs := p.Logs()
		for _, sign := range []string{"WARNING: DATA RACE", "panic: ", "panic serving", "Observed a panic", "fatal error: "} {
			if at := strings.Index(logs, sign); at >= 0 {
				t.Errorf("%s logged:\n%s", p.Name, logs[at:min(len(logs), at+8000)])
				return
			}
		}
		if t.Failed() {
			t.Logf("the log of %s ends:\n%s", p.Name, p.Tail(40))
		}
	})
}
