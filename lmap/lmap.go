// Package lmap is the local metrics analysis pipeline: it turns one service's
// raw series into features, scores each feature vector against what it has
// learned, and opens and closes alarms.
//
// The package is pure computation. It has no I/O, clock or goroutine, so the
// same samples always give the same verdicts. No type in it is safe for
// concurrent use.
//
// This package holds the API and joins the stages, each of which is a package under
// internal: features, baseline, score, threshold, harm and alarm.
package lmap

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/features"
	"github.com/microview-io/microview/lmap/internal/harm"
)

// LMAP is one service's pipeline. Describe each source with SetSeries; then, each
// tick, Observe what the sources hold and Step. While the series stay the same,
// neither allocates, but for a few times when a latency first reaches a new height.
type LMAP struct {
	features *features.Extractor
	detector *Detector
	harm     *harm.Scorer
}

// New returns an LMAP with no sources.
func New(cfg Config) (*LMAP, error) {
	d, err := NewDetector(cfg, nil)
	if err != nil {
		return nil, err
	}
	return &LMAP{features: features.New(featureConsumer{d}, d.cfg.Interval, d.cfg.MaxFeatures), detector: d, harm: newHarmScorer(d.cfg)}, nil
}

// SetSeries adds a source or replaces its series. What was learned is kept. A
// counter that is new to a source already observed is taken to rise from zero.
func (l *LMAP) SetSeries(sourceID string, series []Series) {
	series = withMeanings(series)
	l.features.SetSeries(sourceID, inputsOf(series))
	l.harm.SetSeries(sourceID, harmSeries(series))
}

// RemoveSource forgets a source. Features that it alone had become unobserved.
func (l *LMAP) RemoveSource(sourceID string) {
	l.features.RemoveSource(sourceID)
	l.harm.RemoveSource(sourceID)
}

// Suspend stops using a source's last values, until it is observed again. It does not say that the service is at fault.
func (l *LMAP) Suspend(sourceID string) {
	l.features.Suspend(sourceID)
	l.harm.Suspend(sourceID)
}

// Stall says that a source was asked for its values so long ago, and has still not answered.
// Call it before each step at which that holds.
func (l *LMAP) Stall(sourceID string, waited time.Duration) { l.harm.Stall(sourceID, waited) }

// Fail says that a source has refused to answer, has answered with nothing, or has died. That
// holds until it is observed again or removed. It is for a fault of the service: if it is the
// reader that is at fault, use Suspend alone.
func (l *LMAP) Fail(sourceID string) { l.harm.Fail(sourceID) }

// Observe takes a source's values, one for each of its series, NaN where it has
// none. The stamp says when they were true, on any steady clock of the source's
// own. Values whose stamp has not moved are ignored.
func (l *LMAP) Observe(sourceID string, stamp time.Duration, values []float64) {
	l.features.Observe(sourceID, stamp, values)
	l.harm.Observe(sourceID, stamp, values, l.ready())
}

// Step judges the latest observations. It returns nil if no source has moved since the last
// step, or if there is no feature, unless after the warm-up a source has stalled or failed.
// A source that is read less often than the interval counts as moving until its next reading is late.
func (l *LMAP) Step(t time.Time) *Verdict {
	d := l.detector
	ready := l.ready()
	// Classic is the reference, and has only the thesis's score.
	findsHarm := d.cfg.Algorithm != Classic
	due := l.features.Due(t)
	unanswered := ready && findsHarm && l.harm.Unanswered()
	if !due && !unanswered {
		return nil
	}

	step := d.beginStep(t)
	if findsHarm {
		result := l.harm.Step(step.Elapsed, ready)
		step.Harms = result.Findings
		step.HarmBuilding = result.Building
		step.HarmLag = result.Lag
		d.verdict.Died = result.Died && ready
		if result.Adopted {
			d.alarm.AdoptHarm()
		}
	}
	if !due {
		return d.stepBlind(&step)
	}
	// The vector is built in the verdict's own slice, which saves a pass over memory.
	replicas := l.features.Extract(t, d.verdict.Features, ready)
	d.alarm.CountReplicas(replicas)
	return d.stepVector(&step, d.verdict.Features)
}

func (l *LMAP) ready() bool { return l.detector.verdict.Warmup == 1 }

// Erratic names a source with a counter that keeps going down, and that counter, as when each scrape
// lands on another worker. Such counters count as not observed. Both names are empty if there is none.
func (l *LMAP) Erratic() (sourceID, counter string) { return l.features.Erratic() }

// LeftOut names the features that Config.MaxFeatures has no room for.
func (l *LMAP) LeftOut() []string { return l.features.LeftOut() }

// Untested names a metric of requests or failures that can give no Impact, because the service has
// more of those than are tested. It is empty if there is none.
func (l *LMAP) Untested() string { return l.harm.Untested() }

// Reconfigure changes the settings, and reports whether what was learned, and any open
// alarm, was kept. It is lost only with another Algorithm, Interval or Model, or for
// Classic another Rank or Percentile, which its fixed threshold rests on. The sources
// stay in either case.
func (l *LMAP) Reconfigure(cfg Config) (kept bool, err error) {
	cfg, err = cfg.withDefaults()
	if err != nil {
		return false, err
	}
	if cfg.continues(l.detector.cfg) {
		width := l.features.SetMaxFeatures(cfg.MaxFeatures)
		l.detector.configure(cfg, width)
		l.harm.Configure(cfg.harmSettings())
		return true, nil
	}
	next, err := New(cfg)
	if err != nil {
		return false, err
	}
	next.features.TakeSources(l.features)
	next.harm.TakeSources(l.harm)
	*l = *next
	return false, nil
}

// Model returns what has been learned of the features that the sources now have, or nil
// if there are none or the warm-up has not ended.
func (l *LMAP) Model() *Model {
	l.features.EnsureLayout()
	return l.detector.snapshot(l.features.InUse, l.harm.Save(), true)
}
