package api

import (
	"context"
	"sync"
	"time"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
)

// overviewLife is a little less than the time between a page's polls.
const overviewLife = 400 * time.Millisecond

// overviewCache lets all readers share one overview of each node, so that an agent's work does not grow with their number.
type overviewCache struct {
	mu      sync.Mutex // guards entries
	entries map[string]*overviewEntry
}

// overviewEntry may be read once done is closed. It must not be changed.
type overviewEntry struct {
	done     chan struct{}
	overview nodeapi.Overview
	err      error
}

func (c *overviewCache) get(ctx context.Context, directory nodes.Directory, node string) (nodeapi.Overview, error) {
	c.mu.Lock()
	entry := c.entries[node]
	if entry == nil {
		entry = &overviewEntry{done: make(chan struct{})}
		if c.entries == nil {
			c.entries = map[string]*overviewEntry{}
		}
		c.entries[node] = entry
		// The question outlives a reader who leaves, because others may be waiting for its answer.
		go c.fill(context.WithoutCancel(ctx), directory, node, entry)
	}
	c.mu.Unlock()
	select {
	case <-entry.done:
		return entry.overview, entry.err
	case <-ctx.Done():
		return nodeapi.Overview{}, ctx.Err()
	}
}

func (c *overviewCache) fill(ctx context.Context, directory nodes.Directory, node string, entry *overviewEntry) {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	entry.overview, entry.err = ask[nodeapi.Overview](ctx, directory, node, "overview", nil)
	close(entry.done)
	time.AfterFunc(overviewLife, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.entries, node)
	})
}
