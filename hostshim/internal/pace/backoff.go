package pace

import "time"

const (
	// A source spends at most one part in this of its time answering, after it has used
	// up what it saved. So a moment's stall, as in an incident, slows nothing.
	answerShare = 2
	mostSaved   = 2 * time.Second
)

// backoff is the last resort for a source that has become slow, whatever its usual answer and its settings.
type backoff struct {
	interval time.Duration
	// period is the interval, doubled as often as needed.
	period, saved time.Duration
}

func newBackoff(interval time.Duration) backoff {
	return backoff{interval: interval, period: interval, saved: mostSaved}
}

// note takes how long an answer took, and returns the time from that poll to the next.
func (p *backoff) note(took time.Duration) time.Duration {
	took = min(took, max(LeastTimeout, p.interval)) // any longer, and it was the shim that stood still
	// A poll that overran its period is followed by the next at once.
	p.saved += max(p.period, took)/answerShare - took
	for p.saved < 0 && p.period < answerShare*took {
		p.period *= 2
	}
	p.saved = min(p.saved, mostSaved)
	for p.saved == mostSaved && p.period > p.interval && p.period/2 >= answerShare*took {
		p.period /= 2
	}
	return p.period
}
