package main

import (
	"log/slog"
	"runtime/debug"
	"strings"
	"testing"
)

func TestTheMemoryLimitComesFromTheFlagOrElseTheEnvironment(t *testing.T) {
	t.Setenv(memoryLimitVariable, "536870912")
	for flag, want := range map[string]int64{"": 512 << 20, "1Gi": 1 << 30, "0": 0} {
		if got, err := readMemoryLimit(flag); got != want || err != nil {
			t.Errorf("%q: got %d, %v", flag, got, err)
		}
	}
	for _, flag := range []string{"512", "512m", "512MB", "-1Gi"} {
		if _, err := readMemoryLimit(flag); err == nil || !strings.Contains(err.Error(), "--memory-limit") {
			t.Errorf("%q: got %v", flag, err)
		}
	}
}

func TestGoGetsThreeQuartersOfTheLimitUnlessItHasOneOfItsOwn(t *testing.T) {
	before := debug.SetMemoryLimit(-1)
	defer debug.SetMemoryLimit(before)
	for _, test := range []struct {
		own  string
		want int64
	}{{"1GiB", before}, {"", 384 << 20}} {
		t.Setenv("GOMEMLIMIT", test.own)
		limitGoMemory(512<<20, slog.New(slog.DiscardHandler))
		if debug.SetMemoryLimit(-1) != test.want {
			t.Errorf("with GOMEMLIMIT=%s the limit is %d", test.own, debug.SetMemoryLimit(-1))
		}
	}
}

func TestHashesGetAtMostAQuarterOfTheLimit(t *testing.T) {
	for _, test := range []struct {
		hashers           int
		limitMiB, wantMiB int64
	}{{4, 0, 128}, {16, 0, 320}, {16, 512, 128}, {16, 4096, 320}, {4, 256, 64}} {
		if got := hashMemory(test.hashers, test.limitMiB<<20) >> 20; got != test.wantMiB {
			t.Errorf("%+v: got %d MiB", test, got)
		}
	}
}
