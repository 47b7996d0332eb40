package main

import (
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"k8s.io/apimachinery/pkg/api/resource"
)

// memoryLimitVariable is where the manifests put the container's limit.
const memoryLimitVariable = "KEYTURN_MEMORY_LIMIT"

// minMemoryLimit catches a unit that was left out, or m for M, with which Go would do nothing but collect garbage.
const minMemoryLimit = 16 << 20

// readMemoryLimit takes the flag's value, or else the environment's. It returns bytes, or zero for no limit.
func readMemoryLimit(flag string) (int64, error) {
	text := flag
	source := "--memory-limit"
	if text == "" {
		text = os.Getenv(memoryLimitVariable)
		source = memoryLimitVariable
	}
	if text == "" {
		return 0, nil
	}
	limit, err := resource.ParseQuantity(text)
	if err != nil || (!limit.IsZero() && limit.Value() < minMemoryLimit) {
		return 0, fmt.Errorf("%s must be 0 or an amount of at least 16Mi, such as 512Mi, not %q", source, text)
	}
	return limit.Value(), nil
}

// limitGoMemory makes Go collect garbage sooner as the process nears its limit. Left alone, Go lets the heap grow to
// twice what is in use. The last quarter is for the binary's own pages, and for hashes that start during a collection.
func limitGoMemory(limit int64, log *slog.Logger) {
	if limit == 0 {
		return
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit - limit/4)
	}
	log.Info("keeping within the memory limit", "limitMiB", limit>>20, "goLimitMiB", debug.SetMemoryLimit(-1)>>20)
}

// How much a large heap may grow between two collections, in percent. Each collection delays a server's answers,
// and nobody waits for the controller's.
const (
	serverHeapGrowth     = 50
	controllerHeapGrowth = 20
)

// growHeapSlowly collects garbage sooner in a large install, unless GOGC is set. A small heap may still double between two
// collections, since collecting it more often would slow decisions down and save little.
func growHeapSlowly(minPercent uint64) {
	const (
		usualGrowth = 32 << 20
		maxPercent  = 100
	)
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	go func() {
		current := uint64(maxPercent)
		for range time.Tick(time.Second) {
			metrics.Read(live)
			// Setting it stops the world, so it moves in steps of ten.
			if percent := min(maxPercent, max(minPercent, 10*(10*usualGrowth/max(1, live[0].Value.Uint64())))); percent != current {
				debug.SetGCPercent(int(percent))
				current = percent
			}
		}
	}()
}

// hashMemory is how much the password hashes that run at one time may hold: enough for every hasher, but at most a quarter of the limit.
func hashMemory(hashers int, limit int64) int64 {
	wanted := max(128<<20, int64(hashers)*20<<20)
	if limit == 0 {
		return wanted
	}
	return min(wanted, limit/4)
}
