package hub

import (
	"context"
	"sync"
)

// runParts runs what only the leader does, beside the joiner and the fabric. The context ends after the last
// incident of this leader's term is stored, and the store stays open until runParts returns.
func (h *Hub) runParts(ctx context.Context) {
	var parts sync.WaitGroup
	defer parts.Wait()
	parts.Go(func() { h.alerts.Run(ctx) })
	parts.Go(func() { h.traces.Run(ctx, h.hooks) })
	parts.Go(func() { h.followRollouts(ctx) })
	<-ctx.Done()
}
