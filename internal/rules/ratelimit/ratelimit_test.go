package ratelimit

import (
	"testing"
	"time"
)

func TestEachKeyHasItsOwnAllowanceAndIsToldHowLongToWait(t *testing.T) {
	table, start := NewTable[string](), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for i, step := range []struct {
		key         string
		after, wait time.Duration
	}{
		{"a", 0, 0}, {"a", 0, 0}, {"a", 0, 4 * time.Second}, {"b", 0, 0}, {"a", 3 * time.Second, time.Second}, {"a", 4 * time.Second, 0},
	} {
		if wait := Spend(table.Of(step.key, 2, 8*time.Second), start.Add(step.after)); wait != step.wait {
			t.Errorf("step %d: wait %v, want %v", i, wait, step.wait)
		}
	}
}
