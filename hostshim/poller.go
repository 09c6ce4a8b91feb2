package hostshim

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/hostshim/internal/pace"
	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/cadence"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/series/presets"
	"github.com/microview-io/microview/lmap/metric"
)

const (
	// spareSlots, and a quarter more, let series appear without a new region.
	spareSlots = 32
	// A source that keeps failing is tried less and less often, down to this.
	slowestRetry = time.Second
	// costlyRetry follows a failure that took much work, such as unpacking a gzip bomb.
	costlyRetry = 3 * time.Second
	// confirmPause lies between a failure of the service and the poll that confirms it, whatever the interval.
	confirmPause = 100 * time.Millisecond
	// namingCost is charged for each of a source's series whenever they change, because
	// agents then lay them all out again. That leaves a source 20,000 a second.
	namingCost = 25 * time.Microsecond
)

// poller copies one source into its region, at the source's pace.
type poller struct {
	registry    *registry
	service, id string
	source      source.Source
	interval    time.Duration
	pacer       *pace.Pacer
	// mayEnd is set if the source's program may finish its work and exit, which is then no failure.
	mayEnd bool
	// consultPresets is nil unless the source is an exporter. scraping is its last answer.
	consultPresets func([]metric.Series) presets.Scraping
	scraping       presets.Scraping

	// state is what the registry has. The poller holds its region.
	state                   sourceState
	layout, revision, count int // of its series
	// oddFamilies is the number of the source's own warnings that the registry has.
	oddFamilies int
	// condition is what the region's header says.
	condition region.Condition
	// failures counts the polls that have failed in a row. suspected is set if one of them was the service's fault.
	failures  int
	suspected bool
}

func (p *poller) run(ctx context.Context) {
	defer func() {
		if p.state.region != nil {
			p.state.region.Release()
		}
	}()
	schedule := cadence.New(time.Now(), p.interval, 0)
	timer := time.NewTimer(time.Until(schedule.Due))
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		err := p.poll(ctx)
		if ctx.Err() != nil {
			return
		}
		if err != nil && p.noteFailure(err) {
			timer.Reset(confirmPause)
			continue
		}
		schedule.Advance(time.Now().Add(p.pause(schedule.Due, err)))
		timer.Reset(time.Until(schedule.Due))
	}
}

func (p *poller) poll(ctx context.Context) error {
	asked := time.Now()
	sample, err := p.source.Poll(ctx)
	if err != nil {
		return err
	}
	cost := pace.Poll{Answering: sample.Answering}
	// A series that is only declared anew is not charged for. That happens to each at most twice.
	if sample.Layout != p.layout || len(sample.Series) != p.count {
		cost.Naming = time.Duration(len(sample.Series)) * namingCost
		if p.consultPresets != nil {
			p.scraping = p.consultPresets(sample.Series)
		}
	}
	cost.LeastPeriod = p.scraping.LeastPeriod
	if sample.Skipped > 0 {
		p.registry.skippedSamples.Add(int64(sample.Skipped))
	}
	if cost.Answering == 0 {
		cost.Answering = time.Since(asked)
	}
	// This comes first, so that no reader sees a new snapshot beside the old condition.
	p.setCondition(region.Condition{})
	if err := p.publish(sample, p.pacer.Note(cost)); err != nil {
		return err
	}
	p.failures = 0
	p.suspected = false
	return nil
}

// pause returns the least time until the next poll, after one that was due at some time and ended with err.
func (p *poller) pause(due time.Time, err error) time.Duration {
	period := max(p.interval, p.state.pace.Period)
	pause := min(slowestRetry, time.Duration(p.failures/4)*p.interval)
	if failure, _ := errors.AsType[source.Failure](err); failure.Gone {
		// Asking costs a program that does not run nothing, and its return should be seen soon.
		period = min(period, max(p.interval, slowestRetry))
	}
	if _, costly := errors.AsType[source.Costly](err); costly {
		pause = costlyRetry
	}
	return max(pause, time.Until(due.Add(period-p.interval/2)))
}

// noteWait is called, on another goroutine, while a poll waits for its answer.
func (p *poller) noteWait(waited time.Duration) {
	if waited > p.pacer.Patience() {
		p.setCondition(region.Condition{Waited: waited, Failed: p.condition.Failed})
	}
}

// noteFailure tells agents of a poll that failed. It reports whether another must follow soon, to confirm that
// the service is at fault.
func (p *poller) noteFailure(err error) (confirm bool) {
	p.failures++
	if p.failures == 1 {
		p.state.err = strings.ToValidUTF8(err.Error(), "?")
		p.registry.setSource(p.service, p.id, p.state)
	}
	failure, isFailure := errors.AsType[source.Failure](err)
	hasAnswered := p.state.region != nil
	blamed := isFailure && hasAnswered && (!failure.Gone || !p.mayEnd)
	// A failure that ends a stall needs no second one.
	confirmed := blamed && (p.suspected || p.condition.Waited > 0)
	p.suspected = p.suspected || blamed
	p.setCondition(region.Condition{Failed: p.condition.Failed || confirmed})
	return blamed && !confirmed
}

// setCondition does nothing for a source that has never answered.
func (p *poller) setCondition(condition region.Condition) {
	if p.state.region != nil && condition != p.condition {
		p.condition = condition
		p.state.region.Frame.SetCondition(condition)
	}
}

// publish writes a sample. A slot never changes its meaning, so an agent whose
// layout is a moment old still reads the right values: when series are removed
// or outgrow the region, they move to a new one. A series whose kind is
// corrected keeps its slot, which holds the same number as before.
func (p *poller) publish(sample *source.Sample, paced pace.Pace) error {
	next := p.state
	next.err = ""
	next.pace = paced
	count := len(sample.Series)
	moved := next.region == nil || sample.Layout != p.layout || count > len(next.region.Frame.Slots())
	if moved {
		var err error
		if next.region, err = region.Create(count + count/4 + spareSlots); err != nil {
			return err
		}
		if err := next.region.Seal(); err != nil {
			next.region.Release()
			return err
		}
		next.series, p.count = nil, 0
	}
	next.region.Frame.Publish(sample.Stamp, sample.Values)
	sameSeries := !moved && count == p.count && sample.Revision == p.revision
	if sameSeries && p.state.err == "" && paced == p.state.pace && len(sample.Warnings) == p.oddFamilies {
		return nil
	}
	if sample.Revision != p.revision {
		next.series, p.count = nil, 0
	}
	next.warnings = slices.Concat(p.scraping.Warnings, sample.Warnings)
	for ; p.count < count; p.count++ {
		next.series = next.series.with(control.EncodeSeries(sample.Series[p.count], p.count))
	}
	p.registry.setSource(p.service, p.id, next)
	if moved && p.state.region != nil {
		p.state.region.Release()
	}
	p.state = next
	p.layout = sample.Layout
	p.revision = sample.Revision
	p.oddFamilies = len(sample.Warnings)
	return nil
}
