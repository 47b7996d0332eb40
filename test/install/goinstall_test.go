package install_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestTheBinaryFromGoInstallWorksWithoutItsSource(t *testing.T) {
	if strings.Contains(readFile(t, harness.Path(t, "go.mod")), "replace ") {
		t.Error("go.mod has a replace, which go install refuses for a published module")
	}
	clone, bin := filepath.Join(t.TempDir(), "clone"), t.TempDir()
	harness.Command(t, "", nil, "git", "clone", "--quiet", harness.Path(t, "."), clone)
	harness.Command(t, clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/keyturn")
	harness.Must(t, os.RemoveAll(clone))

	home := harness.NewNamespace(t, harness.SharedControlPlane(t))
	options := stack.KeyturnOptions{
		Binary:     filepath.Join(bin, "keyturn"),
		Prefix:     []string{"env", "-C", bin},
		Dir:        bin,
		Kubeconfig: home.Kubeconfig,
		Namespace:  home.Namespace,
	}
	server := &harness.Server{Server: stack.NewServer(options, stack.FreeAddrs(), "")}
	options.Flags = []string{"--default-signing-key"}
	for _, p := range []*stack.Process{stack.NewController(options).Process, server.Process} {
		harness.Supervise(t, p)
		harness.Must(t, p.Start(t.Context()))
	}
	server.Login(t, "alice", home.AddUser(t, "alice"))
	for _, page := range []string{"/login", "/docs", "/openapi.json"} {
		if response := harness.Get(t, server.PublicURL+page); response.Status >= http.StatusBadRequest {
			t.Errorf("%s: %s", page, response)
		}
	}
}
