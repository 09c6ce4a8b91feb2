// Package pace decides how often a source is polled, and when its answer is overdue. It has no clock of its own.
package pace

import (
	"math"
	"slices"
	"time"
)

// LeastTimeout is how long an exporter gets to answer, unless the interval is longer. It is shorter than
// an agent's patience, so that the cause is known by the time that a source is reported.
const LeastTimeout = 2 * time.Second

const (
	// usualQuantile gives the time that an exporter needs when nothing holds it up. A busy machine or an
	// incident only adds to that, and must not slow the watching just when it matters.
	usualQuantile = 0.1
	// The budget applies after leastAnswers, or after fewestAnswers that took leastAnswering together.
	// The first few are slow in any program, which is still loading its code.
	leastAnswers, fewestAnswers = 20, 3
	leastAnswering              = time.Second
	// A new period is longer than the budget needs by headroom, and is shortened only to shortening
	// of itself or less. Both keep it steady, because each change is a message to every agent.
	headroom, shortening = 1.2, 0.67

	// overdueMargin covers a pause for garbage collection, or a wait for the CPU.
	overdueMargin = 100 * time.Millisecond
)

// Reason says why a source is polled less often than the interval.
type Reason uint8

// The reasons.
const (
	// EveryInterval means that it is not.
	EveryInterval Reason = iota
	// Budget means that its usual answer would take more than its share of the time.
	Budget
	// Setting means that its monitor gives the period.
	Setting
	// Preset means that this exporter is known to cost more than its answer time shows.
	Preset
	// Overload means that its answers have lately taken more than half of the time.
	Overload
	// Restless means that its series keep changing.
	Restless
)

// Pace is the time between a source's polls, which is a whole multiple of the interval.
type Pace struct {
	Period time.Duration
	Reason Reason
}

// Config sets up a Pacer.
type Config struct {
	Interval time.Duration
	// Period, unless it is zero, replaces the budget and any preset's least period.
	Period time.Duration
	// Budget is the share of the time that a source may spend answering. Zero sets no bound.
	Budget float64
}

// Poll is what a successful poll cost.
type Poll struct {
	// Answering is how long the source took.
	Answering time.Duration
	// Naming is the work that a change of its series causes in an agent.
	Naming time.Duration
	// LeastPeriod is that of the source's preset, if it has one.
	LeastPeriod time.Duration
}

// Pacer follows one source.
type Pacer struct {
	cfg     Config
	answers answerTimes
	// answering is the sum of all its answer times.
	answering time.Duration
	// budgeted is the period that the budget alone would give.
	budgeted           time.Duration
	overload, restless backoff
	// latest has the last three answer times.
	latest [3]time.Duration
	pace   Pace
}

// New returns a pacer that starts at the interval, or at the period that is set.
func New(cfg Config) *Pacer {
	p := &Pacer{cfg: cfg, budgeted: cfg.Interval, overload: newBackoff(cfg.Interval), restless: newBackoff(cfg.Interval)}
	p.pace = Pace{Period: cfg.Interval}
	p.slowTo(cfg.Period, Setting)
	return p
}

// Note takes a successful poll, and returns the pace from then on.
func (p *Pacer) Note(poll Poll) Pace {
	p.answers.add(poll.Answering, p.pace.Period)
	p.answering += poll.Answering

	p.pace = Pace{Period: p.cfg.Interval}
	if p.cfg.Period > 0 {
		p.slowTo(p.cfg.Period, Setting)
	} else {
		p.slowTo(poll.LeastPeriod, Preset)
		p.followBudget()
		p.slowTo(p.budgeted, Budget)
	}
	// Only slow answers in a row are an overload. Stalls with good answers between them are an incident to be watched.
	p.latest = [...]time.Duration{poll.Answering, p.latest[0], p.latest[1]}
	p.slowTo(p.overload.note(slices.Min(p.latest[:])), Overload)
	p.slowTo(p.restless.note(poll.Naming), Restless)
	return p.pace
}

// Patience is how long an answer may take before it is clearly late.
func (p *Pacer) Patience() time.Duration {
	// The second term is for an exporter that now and then takes much longer, as one that refills a cache does.
	return max(3*p.answers.quantile(0.5), p.answers.quantile(0.9)*3/2) + overdueMargin
}

func (p *Pacer) slowTo(period time.Duration, reason Reason) {
	if whole := p.wholeIntervals(float64(period)); whole > p.pace.Period {
		p.pace = Pace{Period: whole, Reason: reason}
	}
}

func (p *Pacer) followBudget() {
	answers := p.answers.count()
	known := answers >= leastAnswers || answers >= fewestAnswers && p.answering >= leastAnswering
	if p.cfg.Budget == 0 || !known {
		return
	}
	needed := float64(p.answers.quantile(usualQuantile)) / p.cfg.Budget
	roomy := p.wholeIntervals(headroom * needed)
	if needed > float64(p.budgeted) || float64(roomy) <= shortening*float64(p.budgeted) {
		p.budgeted = roomy
	}
}

// wholeIntervals rounds a number of nanoseconds up.
func (p *Pacer) wholeIntervals(period float64) time.Duration {
	return time.Duration(math.Ceil(period/float64(p.cfg.Interval))) * p.cfg.Interval
}
