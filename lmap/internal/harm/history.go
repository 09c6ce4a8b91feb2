package harm

import "math"

const (
	// halfLife is that of what has been learned. It is long beside a fault, and short beside a day.
	halfLife = 3600
	// What is observed waits for one or two of these pauses before it counts as usual.
	shortestQuarantine, longestQuarantine = 5, 300
)

// tally counts events among trials, such as failures among requests.
type tally struct{ trials, events float64 }

func (t *tally) add(other tally) {
	t.trials += other.trials
	t.events += other.events
}

// remove takes away as much of another tally as this one has, and returns the rest.
func (t *tally) remove(other tally) (rest tally) {
	taken := tally{trials: min(t.trials, other.trials), events: min(t.events, other.events)}
	t.trials -= taken.trials
	t.events -= taken.events
	return tally{trials: other.trials - taken.trials, events: other.events - taken.events}
}

func (t tally) scaled(factor float64) tally {
	return tally{trials: t.trials * factor, events: t.events * factor}
}

// ratio is the events for each trial, and 0 if there was no trial.
func (t tally) ratio() float64 {
	if t.trials <= 0 {
		return 0
	}
	return t.events / t.trials
}

// logLikelihood is that of the tally under its own ratio, where each trial has at most one event.
func (t tally) logLikelihood() float64 {
	p := t.ratio()
	if p <= 0 || p >= 1 {
		return 0
	}
	return t.events*math.Log(p) + (t.trials-t.events)*math.Log(1-p)
}

// history learns a usual ratio. New observations wait in quarantine, so that a fault which
// creeps up is compared with the time before it, and not with its own beginning.
type history struct {
	usual        tally
	older, newer tally
}

// learn takes an observation. That of a warm-up counts at once, and that of a harmed service not at all.
func (h *history) learn(c *context, t tally, warmingUp bool) {
	switch {
	case warmingUp:
		h.usual.add(t)
	case !c.harmed:
		h.newer.add(t)
	}
}

// unlearn takes the beginning of a fault out of the quarantine.
func (h *history) unlearn(t tally) { h.older.remove(h.newer.remove(t)) }

// age moves the quarantine on, and keeps the given share of what was usual.
func (h *history) age(keep float64) {
	h.usual = h.usual.scaled(keep)
	h.usual.add(h.older)
	h.older = h.newer
	h.newer = tally{}
}

// release ends the quarantine of all that is in it.
func (h *history) release() {
	h.age(1)
	h.age(1)
}
