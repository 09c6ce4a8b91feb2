package nicagent

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/cadence"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/lmap"
)

const (
	// The agent reads half an interval after the shim polls, but at most maxReadDelay after.
	maxReadDelay = 100 * time.Millisecond
	// warningPause is the least time between two warnings on one topic. Without it, an exporter that keeps
	// inventing labels would cause a new warning at every scrape.
	warningPause = time.Minute
)

// pipeline is one service on its worker: its feeds, its LMAP and its events.
type pipeline struct {
	emit         func(event *hooks.Event, hooked bool)
	metrics      *metrics
	hooked       bool
	settings     string
	config       lmap.Config
	lmap         tappedLMAP
	schedule     cadence.Schedule
	feeds        []*feed
	saveSchedule saveSchedule
	lastStep     time.Time
	// uncheckedModel is the name of the user's model, until the first verdict shows whether the model fits the
	// service's features.
	uncheckedModel string

	// event is reused for every tick, so between ticks it holds the latest verdict.
	event   hooks.Event
	tracker anomaly.Tracker
	// paced is what hooks were last told of the sources' periods.
	paced []hooks.PacedSource
	// warned has the time of the last warning on each topic.
	warned map[string]time.Time
	// activeWarnings has the last warning of each topic, until it is withdrawn.
	activeWarnings map[string]string
}

func (p *pipeline) apply(plan *plan, reader transport.Reader) {
	now := time.Now()
	p.hooked = plan.hooked
	resettled := p.settings != plan.settings
	if resettled {
		p.settings = plan.settings
		// The status drops its warnings when the settings change, so any that still holds must be given again.
		p.warned = nil
		for topic := range p.activeWarnings {
			p.withdraw(now, topic)
		}
	}
	p.configure(plan, now)

	before := p.feeds
	p.feeds = nil
	for _, source := range plan.sources {
		f := &feed{movedAt: now}
		if i := slices.IndexFunc(before, func(f *feed) bool { return f.id == source.id }); i >= 0 {
			f = before[i]
			before = slices.Delete(before, i, i+1)
		}
		if f.ref != source.ref {
			reader.Forget(f.ref)
		}
		// A counter that is new to the LMAP counts from zero only if it is new at its source. After a change of
		// the settings or of the poller, it may merely have been left out until now.
		if f.stamp != 0 && (resettled || f.poller != source.poller) {
			p.lmap.Suspend(source.id)
		}
		f.follow(source)
		if source.ref != (transport.Ref{}) {
			p.lmap.SetSeries(&source)
		}
		p.feeds = append(p.feeds, f)
	}
	for _, f := range before {
		reader.Forget(f.ref)
		p.lmap.RemoveSource(f.id)
		if f.down {
			p.report(hooks.SourceGone, now, f.id, "")
		}
	}

	p.followPaces(now, plan.sources)
	p.followSourceWarnings(now, plan.sources)
	if plan.problem != "" {
		p.warn(now, "settings", plan.problem)
	}
	if names := p.lmap.LeftOut(); len(names) > 0 {
		p.warn(now, "limit", fmt.Sprintf(
			"%d features are past the limit of %d and are not judged, such as %s: choose with a monitor's spec.metrics or spec.exclude, or raise spec.maxFeatures",
			len(names), p.config.MaxFeatures, strings.Join(names[:min(len(names), 3)], ", ")))
	}
	if name := p.lmap.Untested(); name != "" {
		p.warn(now, "untested", fmt.Sprintf(
			"there are too many kinds of requests or failures to test them all for impacts, such as %s: give the minor ones the signal other in a monitor's spec.meanings", name))
	}
}

func (p *pipeline) appendReads(reads []transport.Read) []transport.Read {
	for _, f := range p.feeds {
		if f.readable() && f.epochs != nil {
			reads = f.epochs.appendReads(reads, f.ref)
		} else if f.readable() {
			reads = append(reads, transport.Read{Ref: f.ref, Live: f.live, Frame: f.frame})
		}
	}
	return reads
}

// step takes its own reads from the front of reads, and returns the rest. It
// reports whether a key that the shim still names has stopped working.
func (p *pipeline) step(now time.Time, reads []transport.Read, detached bool) (rest []transport.Read, stale bool) {
	t := tick{now: now, interval: p.config.Interval, detached: detached}
	if elapsed := now.Sub(p.lastStep); elapsed <= t.interval+mostLateness {
		t.witnessed = elapsed
	}
	p.discountStall(now)
	series := 0
	read := false
	for _, f := range p.feeds {
		switch {
		case !f.readable():
			p.judgeOutage(f, t, false)
		case f.epochs != nil:
			p.takeEpochs(f, now, reads[:len(f.epochs.buffers)])
			reads = reads[len(f.epochs.buffers):]
		default:
			stamp, observed := f.take(now, reads[0].Err, detached)
			if observed {
				p.lmap.Observe(f, stamp)
				f.clock.observe(now, stamp)
				series += len(f.values)
				read = true
				f.outage.told = false
			}
			p.judgeOutage(f, t, reads[0].Err == nil)
			reads = reads[1:]
		}
		stale = stale || f.staleKey(now)
		cause := f.silence(now, p.config.Interval)
		switch {
		// A busy shim may send the cause after the source has been reported down. It is then reported again.
		case cause != "" && !f.down, cause != "" && cause != unknownCause && !f.explained:
			f.down = true
			f.explained = cause != unknownCause
			p.lmap.Suspend(f.id)
			p.report(hooks.SourceDown, now, f.id, cause)
		case f.down && f.movedAt.Equal(now):
			f.down = false
			p.report(hooks.SourceUp, now, f.id, "")
		}
	}
	v := p.lmap.Step(now)
	if v != nil {
		p.withdraw(now, "empty")
		p.event.Verdict = *v
		p.checkFit(now)
		p.checkCounters(now)
		p.report(hooks.Tick, now, "", "")
	} else if read && series == 0 && p.event.Verdict.Time.IsZero() && !slices.ContainsFunc(p.feeds, (*feed).mayGrow) {
		p.warn(now, "empty", "there is no metric to judge: check what the target serves, and the monitor's spec.metrics and spec.exclude")
	}
	return reads, stale
}

// checkCounters warns once of a source whose counters keep going down.
func (p *pipeline) checkCounters(now time.Time) {
	const topic = "erratic"
	source, counter := p.lmap.Erratic()
	if source == "" {
		p.withdraw(now, topic)
	} else if _, active := p.activeWarnings[topic]; !active {
		p.warn(now, topic, fmt.Sprintf(
			"the counters of %s keep going down, such as %s, and so are not judged: if several workers share its port, give each a port "+
				"of its own or turn on the client library's multi-process mode, and if it is no counter, correct its type",
			source, counter))
	}
}

// discountStall keeps time in which the agent did not run from counting as its sources' silence, because they may
// have been frozen with it.
func (p *pipeline) discountStall(now time.Time) {
	stall := now.Sub(p.lastStep) - p.config.Interval
	if stall > failureTimeout && !p.lastStep.IsZero() {
		for _, f := range p.feeds {
			if f.movedAt.Before(now.Add(-stall)) {
				f.movedAt = f.movedAt.Add(stall)
			}
		}
	}
	p.lastStep = now
}

func (p *pipeline) end(reader transport.Reader) {
	for _, f := range p.feeds {
		reader.Forget(f.ref)
	}
	now := time.Now()
	p.endAnomaly(now)
	p.report(hooks.ServiceRemoved, now, "", "")
}

// endAnomaly closes an alarm whose LMAP is going away, so that none stays open for good.
func (p *pipeline) endAnomaly(now time.Time) {
	if v := &p.event.Verdict; v.Anomalous {
		v.Time = now
		v.Anomalous = false
		v.Transition = lmap.AnomalyEnd
		p.report(hooks.Tick, now, "", "")
	}
}

func (p *pipeline) warn(now time.Time, topic, detail string) {
	if last, warned := p.warned[topic]; warned && now.Sub(last) < warningPause {
		return
	}
	if p.warned == nil {
		p.warned = map[string]time.Time{}
		p.activeWarnings = map[string]string{}
	}
	p.withdraw(now, topic)
	p.warned[topic] = now
	p.activeWarnings[topic] = detail
	p.report(hooks.Warning, now, "", detail)
}

func (p *pipeline) withdraw(now time.Time, topic string) {
	if detail, active := p.activeWarnings[topic]; active {
		delete(p.activeWarnings, topic)
		p.report(hooks.WarningOver, now, "", detail)
	}
}

func (p *pipeline) report(kind hooks.Kind, now time.Time, source, detail string) {
	if kind == hooks.Tick {
		e := &p.event
		e.Time = now
		e.Readings = p.readings(now)
		e.Anomaly = p.tracker.Observe(now, &e.Verdict, e.Findings)
		p.emit(e, p.hooked)
		return
	}
	p.lmap.recordNotice(kind, now, source, detail)
	p.emit(&hooks.Event{Kind: kind, Time: now, Service: p.event.Service, Source: source, Detail: detail}, p.hooked)
}
