package sdk

import (
	"slices"
	"time"

	"github.com/microview-io/microview/internal/sdkwire"
)

// Verdict is the judgement of one tick of the application's service.
type Verdict struct {
	Time      time.Time
	Anomalous bool
	// An anomaly starts when Score passes Threshold.
	Score, Threshold float64
	// Top ranks the features to blame.
	Top []Blame
	// Features are those observed in this tick.
	Features []Feature
	// Impact is the harm that was found last in the anomaly: errors, latency, outage or saturation.
	// It is empty while none has been, and holds in the verdict that ends the anomaly.
	Impact string
	// Adopted is set at the end of an anomaly that did not recover, but became the new level.
	Adopted bool
}

// Blame is one feature's share of a score.
type Blame struct {
	Metric string
	Share  float64
}

// Feature is one value that the detector saw, and the part of it that was unexpected.
type Feature struct {
	Name            string
	Value, Residual float64
}

type hook struct{ call func(Verdict) }

// RegisterHook has f called when the warm-up ends, at each tick of an anomaly, and
// when the anomaly ends. Calls come one at a time from a goroutine of the SDK. A
// hook that cannot keep up misses verdicts, and delays nothing else.
func (l *LMAP) RegisterHook(f func(Verdict)) (unregister func()) {
	h := &hook{f}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.hooks = append(l.hooks, h)
	l.redeclare()
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.hooks = slices.DeleteFunc(l.hooks, func(other *hook) bool { return other == h })
		l.redeclare()
	}
}

func (l *LMAP) callHooks(wire *sdkwire.Verdict) {
	v := Verdict{Time: wire.Time, Anomalous: wire.Anomalous, Score: wire.Score, Threshold: wire.Threshold, Impact: wire.Impact, Adopted: wire.Adopted}
	for _, b := range wire.Top {
		v.Top = append(v.Top, Blame(b))
	}
	for _, f := range wire.Features {
		v.Features = append(v.Features, Feature(f))
	}
	l.mu.Lock()
	hooks := slices.Clone(l.hooks)
	l.mu.Unlock()
	for _, h := range hooks {
		h.call(v)
	}
}
