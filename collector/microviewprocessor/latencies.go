package microviewprocessor

import (
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"github.com/microview-io/microview/collector/internal/recent"
)

const (
	// The slowRank-th longest of a block's spans is about their 95th percentile.
	blockSpans, slowRank = 200, 10
	// generationSize operations are remembered for certain, and twice as many at most.
	generationSize = 4096
)

// latencies finds the slow bystanders when all of an anomaly's spans are kept. It is safe for concurrent use.
type latencies struct {
	seed maphash.Seed

	mu sync.Mutex
	// The keys are hashes, because a name may be of any length.
	operations *recent.Map[uint64, *latency]
}

type latency struct {
	longest [slowRank]time.Duration // of this block, ascending
	spans   int
	// limit is the lower percentile of the last two blocks, so that one stall does not raise it.
	limit, last time.Duration
	known       bool
}

func newLatencies() *latencies {
	return &latencies{seed: maphash.MakeSeed(), operations: recent.New[uint64, *latency](generationSize)}
}

// slow learns from a span, and reports whether it took longer than nearly all of its operation's before it.
func (l *latencies) slow(service, operation string, took time.Duration) bool {
	key := maphash.Comparable(l.seed, [2]string{service, operation})
	l.mu.Lock()
	defer l.mu.Unlock()
	usual, found := l.operations.Use(key)
	if !found {
		usual = &latency{}
		l.operations.Put(key, usual)
	}
	slow := usual.known && took > usual.limit
	usual.add(took)
	return slow
}

func (l *latency) add(took time.Duration) {
	if took > l.longest[0] {
		l.longest[0] = took
		slices.Sort(l.longest[:])
	}
	l.spans++
	if l.spans < blockSpans {
		return
	}
	next := latency{limit: l.longest[0], last: l.longest[0], known: true}
	if l.known {
		next.limit = min(next.limit, l.last)
	}
	*l = next
}
