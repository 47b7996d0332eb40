// Package contract runs one table of cases about the store and the view on test/memory and on kube-apiserver,
// so that a test which passes in memory says something about a cluster.
package contract

import (
	"slices"
	"testing"

	"github.com/go-logr/logr"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) {
	log.SetLogger(logr.Discard()) // without a logger, controller-runtime prints a stack trace
	harness.Main(m)
}

// promise is one case. It cannot tell which API server it runs on.
type promise struct {
	name  string
	check func(*scene)
}

var contract = slices.Concat(
	apiServerPromises, userPromises, credentialPromises, sessionPromises, readPromises, reportPromises, viewPromises,
)

func TestInMemory(t *testing.T) { runContract(t, inMemory) }

func TestOnKubeAPIServer(t *testing.T) {
	addLaterField(t)
	runContract(t, onKubeAPIServer)
}

func runContract(t *testing.T, newBackend func(*testing.T) backend) {
	for _, p := range contract {
		t.Run(p.name, func(t *testing.T) { p.check(newScene(t, newBackend(t))) })
	}
}
