package memory

import (
	"context"
	"fmt"
	"maps"
	"slices"
)

// Hold stops this connection's watches of the named kinds, such as "Secret", or of all kinds if none is named.
// No later write reaches them until Release. An earlier one may, so call Sync first. Direct requests do not lag.
func (c *Connection) Hold(kindNames ...string) {
	if len(kindNames) == 0 {
		kindNames = slices.Collect(maps.Keys(kinds()))
	}
	c.cluster.mu.Lock()
	defer c.cluster.mu.Unlock()
	for _, name := range kindNames {
		k := kinds()[name]
		if k == nil {
			panic(fmt.Sprintf("cannot hold %q: the cluster stores no such kind", name))
		}
		c.held[k] = true
	}
	c.progress.fire()
}

// Release undoes every Hold. The watches then deliver what they have missed, in order. Sync waits for that.
func (c *Connection) Release() {
	c.cluster.mu.Lock()
	defer c.cluster.mu.Unlock()
	clear(c.held)
	for s := range c.cluster.streams {
		s.work.fire()
	}
}

// Sync returns once the consumer of each watch of this connection that is not held has processed every write so far.
//
// A consumer has processed an event when it takes the bookmark that follows. For a watch that allows no bookmarks,
// Sync knows only that the event was taken.
//
// Sync also waits for a watch that is about to open. It expects one after a listing with a limit, which is how
// the view lists and the store does not. It cannot know of a view that has not listed yet, so wait for Loaded first.
func (c *Connection) Sync(ctx context.Context) error {
	c.cluster.mu.Lock()
	version := c.cluster.version
	c.cluster.mu.Unlock()
	for {
		behind, progress := c.kindBehind(version)
		if behind == nil {
			return nil
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return fmt.Errorf("the watch of %s has not caught up: %w", behind.resource, ctx.Err())
		}
	}
}

// kindBehind finds a kind that is not held and has not reached the version, and returns when to ask again.
func (c *Connection) kindBehind(version int) (*kind, <-chan struct{}) {
	c.cluster.mu.Lock()
	defer c.cluster.mu.Unlock()
	for id := range c.awaited {
		if !c.held[id.kind] {
			return id.kind, c.progress.next()
		}
	}
	for s := range c.cluster.streams {
		if s.connection == c && s.canDeliver() && s.queue[0].version <= version {
			return s.query.kind, c.progress.next()
		}
	}
	return nil, nil
}

func (c *Connection) awaitWatch(q query) {
	c.cluster.mu.Lock()
	defer c.cluster.mu.Unlock()
	c.awaited[q.id()] = true
}

// signal wakes all who wait on it. Unlike a sync.Cond it works in a select. Its methods need the cluster's lock.
type signal struct{ fired chan struct{} }

// next returns a channel that the next fire closes.
func (s *signal) next() <-chan struct{} {
	if s.fired == nil {
		s.fired = make(chan struct{})
	}
	return s.fired
}

func (s *signal) fire() {
	if s.fired != nil {
		close(s.fired)
		s.fired = nil
	}
}
