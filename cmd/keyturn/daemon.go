package main

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/go-logr/logr"
	"github.com/spf13/pflag"
	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/client-go/rest"
	"k8s.io/klog/v2"
	ctrllog "sigs.k8s.io/controller-runtime/pkg/log"

	"keyturn.dev/keyturn/internal/cluster/kube"
)

// daemonFlags are those that the controller and the server share.
type daemonFlags struct {
	kubeconfig, namespace, opsAddr, logLevel string
	profiling                                bool
	memoryLimit                              string
	// memoryLimitBytes is set by start. It is zero for no limit.
	memoryLimitBytes int64
}

func (f *daemonFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.kubeconfig, "kubeconfig", "",
		"path to the kubeconfig file (default: $KUBECONFIG, ~/.kube/config, or the pod's ServiceAccount)")
	flags.StringVar(&f.namespace, "namespace", "keyturn",
		"the home namespace, which holds all of Keyturn's resources except AccessPolicies")
	flags.StringVar(&f.opsAddr, "ops-addr", ":9090", "listen address for /healthz, /readyz and /metrics; empty disables it")
	flags.BoolVar(&f.profiling, "profiling", false, "serve Go's pprof profiles at /debug/pprof/ on --ops-addr")
	flags.StringVar(&f.memoryLimit, "memory-limit", "",
		"memory limit that the process tries to stay within, normally the container's, such as 512Mi; 0 means no limit "+
			"(default: $"+memoryLimitVariable+")")
	flags.StringVar(&f.logLevel, "log-level", "info", "log level: debug, info, warn or error; audit events are logged at every level")
}

// start sets up logging, the libraries' too, applies the memory limit, and finds the cluster.
func (f *daemonFlags) start(heapGrowth uint64) (*slog.Logger, *rest.Config, error) {
	// The libraries log request bodies at still lower levels, so only these are offered.
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
	level, known := levels[f.logLevel]
	if !known {
		return nil, nil, fmt.Errorf("--log-level must be debug, info, warn or error, not %q", f.logLevel)
	}
	if len(validation.IsDNS1123Label(f.namespace)) > 0 {
		return nil, nil, fmt.Errorf("--namespace: %q is not the name of a namespace", f.namespace)
	}
	limit, err := readMemoryLimit(f.memoryLimit)
	if err != nil {
		return nil, nil, err
	}
	f.memoryLimitBytes = limit
	log := newLogger(level)
	limitGoMemory(f.memoryLimitBytes, log)
	growHeapSlowly(heapGrowth)
	ctrllog.SetLogger(logr.FromSlogHandler(log.Handler()))
	klog.SetSlogLogger(log)
	config, err := kube.Config(f.kubeconfig)
	return log, config, err
}

func newLogger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
}
