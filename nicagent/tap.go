package nicagent

import (
	"slices"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap"
)

// recorder takes the calls of a raw recording. It never waits, and keeps no reference to a call's values.
type recorder interface {
	Record(call mvr.Call)
}

// tappedLMAP is a pipeline's only way to its LMAP. It passes each call on, and gives it to the agent's recorder if
// there is one. A replay is exact only if it misses no call, so the LMAP is not embedded.
type tappedLMAP struct {
	inner    *lmap.LMAP
	service  string
	recorder recorder
	// raw is reused for the values of each observation that is recorded.
	raw []float64
}

func (t *tappedLMAP) record(call mvr.Call) {
	if t.recorder != nil {
		call.Service = t.service
		t.recorder.Record(call)
	}
}

// Configure makes the LMAP or changes its settings, and reports whether what it had learned was kept.
func (t *tappedLMAP) Configure(plan *plan, now time.Time) (kept bool) {
	t.service = plan.service
	t.recorder = plan.recorder
	settings := &mvr.Settings{Analysis: plan.analysis, Phase: plan.config.Phase, Model: plan.config.Model}
	settings.Packets = slices.ContainsFunc(plan.sources, func(s sourcePlan) bool { return s.capture != nil })
	t.record(mvr.Call{Op: mvr.Configure, Time: now, Settings: settings})

	// New and Reconfigure cannot fail, because a plan holds only settings that were validated.
	if t.inner == nil {
		t.inner, _ = lmap.New(plan.config)
		return false
	}
	kept, _ = t.inner.Reconfigure(plan.config)
	return kept
}

func (t *tappedLMAP) SetSeries(source *sourcePlan) {
	t.record(mvr.Call{Op: mvr.SetSeries, Source: source.id, Offered: source.offered})
	t.inner.SetSeries(source.id, source.series)
}

func (t *tappedLMAP) RemoveSource(sourceID string) {
	t.record(mvr.Call{Op: mvr.RemoveSource, Source: sourceID})
	t.inner.RemoveSource(sourceID)
}

func (t *tappedLMAP) LeftOut() []string {
	t.record(mvr.Call{Op: mvr.LeftOut})
	return t.inner.LeftOut()
}

// Observe gives the LMAP a feed's values, and the recorder all that the feed's source offers.
func (t *tappedLMAP) Observe(f *feed, stamp time.Duration) {
	if t.recorder != nil {
		t.raw = f.appendOffered(t.raw[:0])
		t.record(mvr.Call{Op: mvr.Observe, Source: f.id, Stamp: stamp, Values: t.raw})
	}
	t.inner.Observe(f.id, stamp, f.values)
}

func (t *tappedLMAP) Suspend(sourceID string) {
	t.record(mvr.Call{Op: mvr.Suspend, Source: sourceID})
	t.inner.Suspend(sourceID)
}

func (t *tappedLMAP) Stall(sourceID string, waited time.Duration) {
	t.record(mvr.Call{Op: mvr.Stall, Source: sourceID, Waited: waited})
	t.inner.Stall(sourceID, waited)
}

func (t *tappedLMAP) Fail(sourceID string) {
	t.record(mvr.Call{Op: mvr.Fail, Source: sourceID})
	t.inner.Fail(sourceID)
}

func (t *tappedLMAP) Step(now time.Time) *lmap.Verdict {
	t.record(mvr.Call{Op: mvr.Step, Time: now})
	return t.inner.Step(now)
}

// Erratic changes nothing, so it is not recorded.
func (t *tappedLMAP) Erratic() (sourceID, counter string) { return t.inner.Erratic() }

// Untested changes nothing, so it is not recorded.
func (t *tappedLMAP) Untested() string { return t.inner.Untested() }

// Model changes nothing, so it is not recorded.
func (t *tappedLMAP) Model() *lmap.Model { return t.inner.Model() }

// noticeOps has the events that a replay cannot work out from the LMAP's calls.
var noticeOps = map[hooks.Kind]mvr.Op{
	hooks.SourceDown: mvr.SourceDown, hooks.SourceUp: mvr.SourceUp, hooks.SourceGone: mvr.SourceGone, hooks.ServiceRemoved: mvr.RemoveService,
}

// recordNotice records an event that is no tick, if it is one that a replay shows.
func (t *tappedLMAP) recordNotice(kind hooks.Kind, now time.Time, source, detail string) {
	if op, shown := noticeOps[kind]; shown {
		t.record(mvr.Call{Op: op, Time: now, Source: source, Detail: detail})
	}
}

// appendOffered appends the latest value of each series that the source offers, whether or not it is judged.
func (f *feed) appendOffered(values []float64) []float64 {
	if f.capture != nil {
		// The features of packets are in no frame, and all of them are judged.
		return append(values, f.values...)
	}
	words := f.frame.Slots()
	for _, s := range f.offeredSlots {
		values = append(values, s.valueIn(words))
	}
	return values
}

// recordTo has the plan's service recorded. With no recorder it frees what only a recording needs.
func (p *plan) recordTo(r recorder) {
	p.recorder = r
	if r != nil {
		return
	}
	for i := range p.sources {
		p.sources[i].offered = nil
		p.sources[i].offeredSlots = nil
	}
}
