package nicagent

import (
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/internal/transport"
)

// observations keeps the first value of each.
type observations []float64

func (o *observations) Record(call mvr.Call) {
	if call.Op == mvr.Observe {
		*o = append(*o, call.Values[0])
	}
}

func TestAKernelRegionIsReadOnlyWhileItsHeartbeatGoesOn(t *testing.T) {
	wire := service("a", "100ms", 1)
	source := wire.GetSources()[0]
	source.Live = true
	source.Kernel = true
	source.Series[0].Integer = true
	source.Series[0].Nanoseconds = true
	counting := func(since time.Duration, read *transport.Read) {
		read.Frame.SetStamp(since)
		read.Frame.Slots()[0] = uint64(since)
	}

	s := newStepper(wire)
	s.runUntil(time.Second, counting)
	s.runUntil(time.Minute, silent)
	s.want(t)

	var seen observations
	s = newStepper(wire)
	s.lmap.recorder = &seen
	s.detached = true
	s.runUntil(200*ms, counting)
	s.runUntil(time.Second, silent)
	if want := (observations{0.1, 0.2}); !slices.Equal(seen, want) {
		t.Errorf("got %v, want %v: seconds, and nothing once the stamp stands still", seen, want)
	}
}
