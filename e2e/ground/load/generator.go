// Package load sends the ground's requests, and keeps what became of each.
package load

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// Timeout is how long a client waits before it counts a request as failed.
const Timeout = 5 * time.Second

// Client makes one request, and returns an error if it failed.
type Client func(context.Context, Request) error

// Generator is the clients of one service. The load is open-loop: a request is sent
// when it is due, however many are still waiting, as independent users would send it.
type Generator struct {
	Client Client
	// Disconnected makes every request fail before it reaches the service, as a lost route would.
	Disconnected atomic.Bool
}

// Run sends requests until the context ends. It returns them all, in the order of sending.
func (g *Generator) Run(ctx context.Context, random *rand.Rand, meanRate float64) []run.Request {
	var (
		inFlight sync.WaitGroup
		lock     sync.Mutex // It guards record.
		record   []run.Request
	)
	start := time.Now()
	arrivals := newArrivals(random, meanRate)
	for {
		offset, request := arrivals.next()
		due := start.Add(offset)
		if !Sleep(ctx, time.Until(due)) {
			break
		}
		inFlight.Go(func() {
			// The end of the run must not fail the requests that are under way.
			ctx, cancel := context.WithDeadline(context.WithoutCancel(ctx), due.Add(Timeout))
			defer cancel()
			failed := g.Disconnected.Load() || g.Client(ctx, request) != nil
			outcome := run.Request{Sent: due, Latency: time.Since(due), Failed: failed}
			lock.Lock()
			defer lock.Unlock()
			record = append(record, outcome)
		})
	}
	inFlight.Wait()
	slices.SortFunc(record, func(a, b run.Request) int { return a.Sent.Compare(b.Sent) })
	return record
}
