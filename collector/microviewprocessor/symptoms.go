package microviewprocessor

import (
	"hash/fnv"
	"hash/maphash"
	"math"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/microview-io/microview/collector/internal/calls"
	"github.com/microview-io/microview/collector/internal/recent"
)

// symptom says how a span differs from the usual ones of its operation. It is the value of symptomKey.
type symptom string

const (
	symptomNone   symptom = "none"
	symptomFailed symptom = "failed"
	symptomSlow   symptom = "slow"
	// symptomUnknown is that of an operation too rare or too new for its usual duration to be known.
	symptomUnknown symptom = "unknown"
)

const (
	// The tailRank-th longest of a block's spans is about their 98th percentile.
	tailRank = 4
	// An operation's limit is the lower quartile of that percentile in its last blocks. Blocks begin at
	// least blockPause apart, so at any rate of requests a slowdown must last for half a minute to be learned.
	rememberedBlocks = 8
	blockPause       = 5 * time.Second
	// innerFactor widens the limit of a span that is not a root. A trace may have dozens of them, and
	// one in forty passes the limit by chance. The root shows a smaller delay, if the request felt it.
	innerFactor = 2
)

// symptoms judges spans against what their operations usually do. It is safe for concurrent use.
type symptoms struct {
	seed maphash.Seed

	mu sync.Mutex
	// The keys are hashes, because a name may be of any length.
	operations *recent.Map[uint64, *usualDuration]
}

// usualDuration is what has been learned of one operation.
type usualDuration struct {
	// blockStart is the start of the first span of the present block, or else of the last one.
	blockStart pcommon.Timestamp
	spans      int
	// longest has the longest spans of the present block, ascending.
	longest [tailRank]time.Duration
	// percentiles is a ring, in which blocks counts all that were ever written.
	percentiles [rememberedBlocks]time.Duration
	blocks      int
	limit       time.Duration
}

// operationKey tells operations apart. A name may be a root for some requests and be called for others.
type operationKey struct {
	namespace, service, name string
	root                     bool
}

func newSymptoms() *symptoms {
	return &symptoms{seed: maphash.MakeSeed(), operations: recent.New[uint64, *usualDuration](generationSize)}
}

// judge returns a span's symptom. If its service was calm, it also learns from the span.
func (s *symptoms) judge(namespace, service string, span ptrace.Span, calm bool) symptom {
	if span.Status().Code() == ptrace.StatusCodeError {
		return symptomFailed
	}
	// The time of any other span is a part of that of the span which serves its request.
	root := span.ParentSpanID().IsEmpty()
	if !root && !calls.Serves(span) {
		return symptomNone
	}
	start, end := times(span)
	took := time.Duration(min(end-start, math.MaxInt64))
	key := maphash.Comparable(s.seed, operationKey{namespace, service, span.Name(), root})

	s.mu.Lock()
	defer s.mu.Unlock()
	usual, found := s.operations.Use(key)
	if !found {
		usual = &usualDuration{}
		s.operations.Put(key, usual)
	}
	verdict := usual.judge(took, root)
	if calm {
		usual.learn(start, took)
	}
	return verdict
}

func (u *usualDuration) judge(took time.Duration, root bool) symptom {
	if !root {
		took /= innerFactor
	}
	switch {
	case u.blocks == 0:
		return symptomUnknown
	case took > u.limit:
		return symptomSlow
	default:
		return symptomNone
	}
}

func (u *usualDuration) learn(start pcommon.Timestamp, took time.Duration) {
	if u.spans == 0 {
		// The distance counts either way, so that one span from a wrong clock cannot stop the learning.
		if u.blocks > 0 && time.Duration(start-u.blockStart).Abs() < blockPause {
			return
		}
		u.blockStart = start
	}
	if took > u.longest[0] {
		u.longest[0] = took
		slices.Sort(u.longest[:])
	}
	u.spans++
	if u.spans < blockSpans {
		return
	}
	u.percentiles[u.blocks%rememberedBlocks] = u.longest[0]
	u.blocks++
	u.spans = 0
	clear(u.longest[:])

	sorted := u.percentiles
	known := sorted[:min(u.blocks, rememberedBlocks)]
	slices.Sort(known)
	u.limit = known[(len(known)-1)/4]
}

// inShare reports whether a trace is among the given share of all. Every span of it and every replica
// get the same answer. The hash is that of tail_sampling's probabilistic policy with its default salt,
// so the traces which that policy keeps anyway are the first to be chosen.
func inShare(trace pcommon.TraceID, share float64) bool {
	hash := fnv.New64a()
	// A hash takes all that it is given.
	_, _ = hash.Write([]byte("default-hash-seed"))
	_, _ = hash.Write(trace[:])
	return float64(hash.Sum64()>>11) < share*(1<<53)
}
