package calls

import (
	"encoding/binary"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

const (
	// The table has 2 MiB.
	slotBits = 16
	// slotSeconds is how long one end of a call waits for the other. SDKs send every 5 s.
	slotSeconds = 15
	// goldenRatio is the multiplier of Fibonacci hashing, which also spreads IDs that are not random.
	goldenRatio = 0x9e3779b97f4a7c15
)

// pending joins a span to its parent, whichever arrives first. The first waits in the slot of the
// parent's ID. A span whose slot is taken is not followed, so heavy traffic is learned from a sample,
// at a fixed cost.
type pending struct {
	began time.Time
	// second is the present time, in seconds since began.
	second uint32
	slots  [1 << slotBits]slot
}

type slot struct {
	// key stands for the trace's ID and the parent's.
	key     uint64
	service string
	// expires is the second at which the slot is free again.
	expires uint32
	// parent is set if the span that waits is the parent.
	parent bool
	// remote is set if the span's kind says that the other end is in another process. Most other spans
	// are no end of a call, so they give way to those that are.
	remote bool
}

func newPending(now time.Time) *pending { return &pending{began: now} }

func (p *pending) setTime(now time.Time) { p.second = uint32(max(0, now.Sub(p.began)/time.Second)) }

// addChild returns the service of the span's parent, if that is waiting.
func (p *pending) addChild(span ptrace.Span, service string) (caller string) {
	if span.ParentSpanID().IsEmpty() {
		return ""
	}
	key := keyOf(span.TraceID(), span.ParentSpanID())
	s := p.slot(key)
	if s.key != key || !s.parent {
		p.claim(s, slot{key: key, service: service, remote: Serves(span)})
		return ""
	}
	caller = s.service
	if s.remote && caller != service {
		// The call has been seen. Its parent may have more children, as a message has more consumers.
		s.remote = false
	}
	return caller
}

// addParent returns the service of a child of the span, if one is waiting.
func (p *pending) addParent(span ptrace.Span, service string) (callee string) {
	if span.SpanID().IsEmpty() {
		return ""
	}
	key := keyOf(span.TraceID(), span.SpanID())
	s := p.slot(key)
	if s.key == key && !s.parent {
		callee = s.service
		*s = slot{}
	}
	joined := callee != "" && callee != service
	p.claim(s, slot{key: key, service: service, parent: true, remote: callsOut(span) && !joined})
	return callee
}

func (p *pending) slot(key uint64) *slot { return &p.slots[key>>(64-slotBits)] }

func (p *pending) claim(s *slot, next slot) {
	if s.expires <= p.second || next.remote && !s.remote {
		next.expires = p.second + slotSeconds
		*s = next
	}
}

func keyOf(trace pcommon.TraceID, span pcommon.SpanID) uint64 {
	return (binary.BigEndian.Uint64(trace[8:])*goldenRatio ^ binary.BigEndian.Uint64(span[:])) * goldenRatio
}
