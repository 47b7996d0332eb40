// Package model interleaves every way in with every end of a login, on two replicas of which one lags. It holds that
// what has ended never works again, and that what has not ended is never deleted.
//
// A seed decides one story: a few rounds, in each of which a person logs in in many ways and then one end comes.
// The model uses only HTTP, the command line and the API server, so it also runs on a release's binary.
package model

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	// seedsVariable picks other seeds than fixedSeeds: one, such as 7, or a range, such as 100-150.
	seedsVariable = "KEYTURN_MODEL_SEEDS"
	fixedSeeds    = "1-10"
	// faultyRelease breaks both promises.
	faultyRelease = "1fdd9a1"
)

func parseSeeds(t *testing.T, text string) (seeds []uint64) {
	t.Helper()
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseUint(from, 10, 32)
	last, lastErr := strconv.ParseUint(to, 10, 32)
	if firstErr != nil || lastErr != nil || first > last {
		t.Fatalf("%s is %q, want a seed such as 7 or a range such as 100-150", seedsVariable, text)
	}
	for seed := first; seed <= last; seed++ {
		seeds = append(seeds, seed)
	}
	return seeds
}

func TestWhatHasEndedNeverWorksAgainAndNothingElseIsDeleted(t *testing.T) {
	t.Parallel()
	chosen := os.Getenv(seedsVariable)
	seeds := parseSeeds(t, cmp.Or(chosen, fixedSeeds))
	w, covered, told := newWorld(t, harness.Binary(t)), coverage{}, 0
	for _, seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			told++
			for _, found := range tell(t, w, seed, covered).violations {
				t.Error(found)
			}
		})
	}
	if chosen != "" || told < len(seeds) || t.Failed() {
		return
	}
	if missing := covered.missing(); len(missing) > 0 {
		t.Errorf("the fixed seeds never brought these together:\n%s", strings.Join(missing, "\n"))
	}
}

func TestTheModelFindsBothKindsOfFaultInTheReleaseThatHadThem(t *testing.T) {
	t.Parallel()
	chosen := os.Getenv(seedsVariable)
	w, broken := newWorld(t, harness.Release(t, faultyRelease).Binary), map[promise]bool{}
	for _, seed := range parseSeeds(t, cmp.Or(chosen, fixedSeeds)) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			for _, found := range tell(t, w, seed, coverage{}).violations {
				t.Log(found)
				broken[found.promise] = true
			}
		})
		if chosen == "" && broken[endedStaysEnded] && broken[liveIsKept] {
			return
		}
	}
	// Chosen seeds all run, and may be too few to find both.
	if chosen == "" || len(broken) == 0 {
		t.Errorf("the model found only these promises broken: %v", broken)
	}
}
