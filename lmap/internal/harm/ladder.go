package harm

import (
	"cmp"
	"math"
	"slices"
)

const (
	// leastSlowdown is the factor by which requests must have slowed. A rung is compared with the usual share
	// above a rung that is lower by this much, so a latency that only drifts across a bound is no fault.
	leastSlowdown = 1.4
	// leastSlowShare of the requests must be slow, beyond those that usually are.
	leastSlowShare = 0.03
	// maxRungs bounds a ladder. It has room for exponential buckets from a millisecond to a minute.
	maxRungs = 64
	// Bounds outside these are of no use to a test of what people wait for.
	lowestRung, highestRung = 1e-3, 60
)

// ladder finds a slowdown. For each of several times, it tests the share of the requests that took longer.
type ladder struct {
	// rungs ascend.
	rungs []rung
	// openedAt is when the present finding began, if there is one.
	openedAt float64
	open     bool
	// building is set if some rung has much of the evidence for one.
	building bool
}

type rung struct {
	bound float64
	test  shareTest
	// lasting is what the second half of a long finding has shown. It becomes usual if that is adopted.
	lasting tally
	// former is what was usual before an adoption.
	former tally
}

// evenBounds are those of a ladder for values that are known exactly, and not by their bucket. They are
// a factor of √2 apart, from 4 ms to 13 s, and one of them is the default least latency.
var evenBounds = func() (bounds []float64) {
	for step := -7; step <= 16; step++ {
		bounds = append(bounds, 0.05*math.Exp2(float64(step)/2))
	}
	return bounds
}()

// newEvenLadder returns a ladder for exact values. It has only the lowest rung until reach adds more.
func newEvenLadder() *ladder { return &ladder{rungs: []rung{{bound: evenBounds[0]}}} }

// reach extends an even ladder to above a value. All the rungs that no value has passed are alike, so the
// highest stands for the others. Most services are fast, and so pay for only a few.
func (l *ladder) reach(value float64) {
	for value > l.rungs[len(l.rungs)-1].bound {
		next := l.rungs[len(l.rungs)-1]
		i := slices.IndexFunc(evenBounds, func(bound float64) bool { return bound > next.bound })
		if i < 0 {
			return
		}
		next.bound = evenBounds[i]
		l.rungs = append(l.rungs, next)
	}
}

// addRung gives the ladder a bound, if it has room. No request can have fallen between it and the rung
// below, or that bucket would have been there, so it starts from that rung's history.
func (l *ladder) addRung(bound float64) {
	i, found := slices.BinarySearchFunc(l.rungs, bound, func(r rung, bound float64) int { return cmp.Compare(r.bound, bound) })
	if found || len(l.rungs) == maxRungs || !(bound >= lowestRung && bound <= highestRung) {
		return
	}
	added := rung{bound: bound}
	if len(l.rungs) > 0 {
		added.test.history = l.rungs[max(0, i-1)].test.history
	}
	l.rungs = slices.Insert(l.rungs, i, added)
}

// observeValue takes one time, which counts as so many trials. One that is fading is learned, but is no
// evidence of a fault: it may be what a running average has left of one slow request.
func (l *ladder) observeValue(c *context, value float64, fading bool, s sample, warmingUp bool) {
	l.reach(value)
	l.observe(c, s, warmingUp, func(bound float64) (slow, evidence float64) {
		switch {
		case value <= bound:
			return 0, 0
		case fading:
			return s.trials, 0
		default:
			return s.trials, s.trials
		}
	})
}

// observe takes a sample of requests, of which slower says how many took longer than a bound, and how many of those count as evidence.
func (l *ladder) observe(c *context, s sample, warmingUp bool, slower func(bound float64) (slow, evidence float64)) {
	secondHalf := l.open && c.now-l.openedAt > c.AdoptAfter/2
	recoveredOver := math.Inf(1)
	for i := range l.rungs {
		r := &l.rungs[i]
		learned := s.tally
		learned.events, s.events = slower(r.bound)
		r.test.history.learn(c, learned, warmingUp)
		if secondHalf {
			r.lasting.add(learned)
		}
		switch {
		case warmingUp || s.events == 0 && r.test.idle():
		// The margin lets a bound of 0.05 serve a least latency that is a rounding error above it.
		case r.bound < 0.99*c.Latency:
			r.test.close()
		default:
			if over := r.test.judge(c, s, l.rule(c, i)); over > 0 {
				recoveredOver = min(recoveredOver, over)
			}
		}
	}
	l.review(c, recoveredOver)
}

// review sees whether any rung has a finding. Few requests reach the highest rungs of a fault, so those would be
// slow to show its end. Once another rung has, they end too, if they have looked healthy for as long.
func (l *ladder) review(c *context, recoveredOver float64) {
	anyOpen := false
	l.building = false
	for i := range l.rungs {
		t := &l.rungs[i].test
		if run := t.recovery.run; t.open && run.trials >= recoveredOver && run.ratio() <= l.rule(c, i).healthy {
			t.close()
		}
		anyOpen = anyOpen || t.open
		l.building = l.building || t.building()
	}
	if anyOpen && !l.open {
		l.begin(c.now)
	}
	if l.open && !anyOpen {
		// What the other rungs have added up is of the fault that has just ended.
		l.close()
	}
	l.open = anyOpen
}

func (l *ladder) rule(c *context, i int) shareRule {
	bound := l.rungs[i].bound
	below := i
	for below > 0 && l.rungs[below].bound > bound/leastSlowdown {
		below--
	}
	return shareRule{
		healthy:    max(leastSlowShare/2, l.rungs[below].test.history.usual.ratio()),
		leastShare: l.rungs[i].test.history.usual.ratio() + leastSlowShare,
		// A pause makes slow those requests that arrive from its start until a bound before its end. So this
		// leaves out one that is shorter than the least outage, such as a garbage collection.
		leastTime: c.Outage - bound,
		alwaysBad: math.Inf(1),
	}
}

func (l *ladder) begin(now float64) {
	l.openedAt = now
	for i := range l.rungs {
		l.rungs[i].lasting = tally{}
	}
}

// highestOpen returns the highest rung that has a finding, or nil.
func (l *ladder) highestOpen() *rung {
	if l == nil || !l.open {
		return nil
	}
	for i := len(l.rungs) - 1; i >= 0; i-- {
		if l.rungs[i].test.open {
			return &l.rungs[i]
		}
	}
	return nil
}

// adopt makes the open finding the new normal.
func (l *ladder) adopt() {
	for i := range l.rungs {
		r := &l.rungs[i]
		if r.former.trials == 0 {
			r.former = r.test.history.usual
		}
		if r.lasting.trials > 0 {
			r.test.history = history{usual: r.lasting}
		}
	}
	l.close()
}

// age moves the histories on. A rung whose slowdown was adopted, and is over, gets its former history
// back, or the next slowdown would be missed until this one was forgotten.
func (l *ladder) age(keep float64) {
	for i := range l.rungs {
		r := &l.rungs[i]
		h := &r.test.history
		recovered := h.newer.trials >= recentBad && h.newer.ratio() < (r.former.ratio()+h.usual.ratio())/2
		if r.former.trials > 0 && recovered {
			*h = history{usual: r.former}
			r.former = tally{}
		}
		r.test.age(keep)
	}
}

func (l *ladder) close() {
	l.open = false
	l.building = false
	for i := range l.rungs {
		l.rungs[i].test.close()
	}
}
