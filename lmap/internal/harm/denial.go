package harm

import (
	"slices"

	"github.com/microview-io/microview/lmap/internal/alarm"
)

const (
	// The share of time that is lost may grow by this factor, beside the least impact, before it counts.
	denialMargin = 1.5
	// A finding ends after no time has been lost for twice as long as the counter last took to move, within these bounds.
	minDenialPause, maxDenialPause = 1, 30
	// A part of a counter explains that counter's finding if it has this share of its rise, over about recentSpan.
	causeShare, recentSpan = 0.25, 1
)

// denialTest finds a source that is denied a resource: throttled, starved of CPU, or killed for lack of memory.
type denialTest struct {
	feature feature
	// name is the counter's, and group is that of the counter which it is a part of, as throttling is of CPU pressure.
	// They are the same for one that is part of no other.
	name, group string
	// timed is set if the counter is of time, and otherwise it is of events.
	timed bool
	// increase is the counter's since the last observation.
	increase float64

	// history has the time lost, as events, in the time that has passed, as trials.
	history history
	// excess adds up the time lost beyond what is allowed, since that was last zero.
	excess cusum
	// still is the time since the counter last moved, and quiet is that since it last moved too much.
	still, quiet float64
	// pause is how long quiet may grow before the finding ends.
	pause float64
	open  bool
	// rate is that of the last move which was too much.
	rate float64
	// recentRate is an average with exponential weights.
	recentRate float64
}

// connectDenials gives each of the source's counters of saturation a test, which it keeps while its name stays.
func (src *source) connectDenials() {
	before := src.denials
	src.denials = nil
	for i, s := range src.series {
		if src.taps[i].role != deniedRole {
			continue
		}
		blamed := featureOf(s.Series, "")
		matches := func(d *denialTest) bool { return d.feature == blamed }
		j := slices.IndexFunc(src.denials, matches)
		if j < 0 {
			test := &denialTest{feature: blamed}
			if k := slices.IndexFunc(before, matches); k >= 0 {
				test = before[k]
			}
			test.name = s.Name
			test.group = groupOf(s.Series)
			test.timed = s.Meaning.Unit.InSeconds() > 0
			j = len(src.denials)
			src.denials = append(src.denials, test)
		}
		src.taps[i].denial = src.denials[j]
	}
}

func (d *denialTest) observe(c *context, span float64, warmingUp bool) {
	d.history.learn(c, tally{trials: span, events: d.increase}, warmingUp && d.timed)
	d.recentRate += (d.increase/span - d.recentRate) * span / (span + recentSpan)
	d.still += span
	d.quiet += span
	if d.open && d.quiet > d.pause {
		d.open = false
		d.excess = cusum{}
	}
	if d.increase == 0 {
		return
	}

	// An increase is set against all the time since the last, because some exporters refresh their totals rarely.
	move := sample{tally: tally{trials: d.still, events: d.increase}}
	d.still = 0
	if !d.timed {
		c.downAt = c.now
		d.rate = d.increase / span
		d.hold(c.ready, minDenialPause)
		return
	}
	allowed := denialMargin*d.history.usual.ratio() + c.Saturation
	d.excess.sum += move.events - allowed*move.trials
	d.excess.run.add(move)
	if d.excess.sum <= 0 || warmingUp {
		d.excess = cusum{}
	}
	if move.ratio() > allowed && (d.open || d.excess.sum >= c.Outage) {
		d.history.unlearn(d.excess.run.tally)
		d.excess.run = sample{}
		d.rate = move.ratio()
		d.hold(true, min(max(2*move.trials, minDenialPause), maxDenialPause))
	}
}

func (d *denialTest) hold(open bool, pause float64) {
	d.open = open
	d.quiet = 0
	d.pause = pause
}

func (d *denialTest) report(s *Scorer) {
	if !d.open {
		return
	}
	blamed := d.cause(s)
	finding := Finding{
		Impact: alarm.Saturation, Metric: blamed.feature.name, Category: blamed.feature.category, Strength: 1,
		IsCause: blamed.isPart(), Observed: blamed.rate, Expected: blamed.history.usual.ratio(), Unit: "1/s",
	}
	if !blamed.open {
		// The part's own test still waits for evidence, so it has no rate yet.
		finding.Observed = min(d.rate, d.rate*blamed.recentRate/d.recentRate)
	}
	if d.timed {
		finding.Strength = d.rate / s.Saturation
		finding.Unit = "s/s"
	}
	s.add(finding)
}

// cause returns the part of this counter that has lately lost the most time, or the counter itself if no part has lost
// much. Another source may have the parts. So CPU pressure is blamed on a limit or on a rival, which the user can act on.
func (d *denialTest) cause(s *Scorer) *denialTest {
	cause := d
	most := causeShare * d.recentRate
	for _, src := range s.sources {
		for _, part := range src.denials {
			if part.isPart() && part.group == d.name && part.recentRate > most {
				cause = part
				most = part.recentRate
			}
		}
	}
	return cause
}

func (d *denialTest) isPart() bool { return d.group != d.name }
