// Package cache puts otter's caches behind an interface, to keep builds quick.
//
// Go compiles a generic type again in each package that can reach it through a struct's fields, exported or not. With
// *otter.Cache in the services' structs, nine tenths of what each of their importers compiled was copies of otter.
package cache

import (
	"time"

	"github.com/maypok86/otter/v2"
)

// Cache has the methods of otter.Cache that Keyturn uses. It is bounded, and safe for concurrent use.
type Cache[Key comparable, Value any] interface {
	GetIfPresent(Key) (Value, bool)
	GetEntryQuietly(Key) (otter.Entry[Key, Value], bool)
	Set(Key, Value) (Value, bool)
	SetExpiresAfter(Key, time.Duration)
	Invalidate(Key) (Value, bool)
	Compute(Key, func(old Value, found bool) (Value, otter.ComputeOp)) (Value, bool)
	ComputeIfAbsent(Key, func() (value Value, cancel bool)) (Value, bool)
}
