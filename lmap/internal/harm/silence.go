package harm

import "math"

const (
	// A rate is measured over at least this many requests and seconds, which is to within about 15%.
	blockRequests, blockSpan = 50, 5
	// A block that is still open after slowSpan gives an upper bound of the rate.
	slowSpan = 30
	// Traffic is healthy down to the lowest rate that has been usual, and is silent at silentShare of
	// that. The evidence is even at a seventh of the lowest rate.
	silentShare = 1e-3
	// Traffic has come back once it is likelier to be healthy than to be trickleShare of that.
	trickleShare = 0.1
	// A silence must last this many times longer than the longest gap that has been usual.
	gapMargin = 2
)

// Every tick needs these, and the compiler does not work out a logarithm.
var logSilentShare, logTrickleShare = math.Log(silentShare), math.Log(trickleShare)

// silenceTest finds requests that have stopped. It compares them with the lowest usual rate and not with
// the recent one, so that the end of a swell is no fault.
type silenceTest struct {
	// lowRate is the lowest rate of a block. It drifts up towards those that follow.
	lowRate float64
	// measured is set once lowRate rests on a whole block.
	measured bool
	block    sample
	// ceiling is the least such bound, or 0. A burst may fill a quiet service's first block, and is not its lowest rate.
	ceiling float64
	// gap is the time since the last request. The longest one excuses clients that work in batches,
	// and exporters that refresh their totals now and then, for which no request is independent of the next.
	gap, longestGap float64
	dispersion      dispersion
	// idle is the wait for the first request, and busy is the time from that to the latest. A
	// service that has been idle for longer than it has been busy may only have had a batch of work.
	idle, busy float64

	fall     cusum
	open     bool
	openedAt float64
	strength float64
	// recovery is the evidence that traffic is back.
	recovery float64
}

// observe takes the requests that ended in a span of time.
func (t *silenceTest) observe(c *context, s sample, warmingUp bool) {
	requests, span := s.trials, s.span
	healthy := t.lowRate
	if t.open {
		t.fall.run.add(s)
		t.recovery = max(0, t.recovery-requests*logTrickleShare-(1-trickleShare)*healthy*span)
		if t.recovery >= minThreshold {
			t.close()
		}
		return
	}

	t.fall.sum += ((1-silentShare)*healthy*span + requests*logSilentShare) / t.dispersion.index()
	t.fall.run.add(s)
	if t.fall.sum <= 0 || warmingUp {
		t.fall = cusum{}
	}
	usuallyBusy := t.busy >= min(t.idle, c.AdoptAfter)
	if usuallyBusy && t.fall.sum >= minThreshold && t.fall.run.span >= max(c.Outage, gapMargin*t.longestGap) {
		threshold := max(minThreshold, math.Log(healthy*c.FalsePeriod))
		t.open = t.fall.sum >= threshold
		t.openedAt = c.now
		t.strength = t.fall.sum / threshold
	}
	if c.harmed || t.open {
		t.block = sample{}
		t.gap = 0
		return
	}
	t.learn(s)
}

func (t *silenceTest) learn(s sample) {
	t.dispersion.learn(s)
	if s.trials == 0 {
		t.gap += s.span
		// The wait for the first request says nothing of the gaps between them.
		if t.measured || t.block.trials > 0 {
			t.block.add(s)
		} else {
			t.idle += s.span
		}
		return
	}
	if t.measured || t.block.trials > 0 {
		t.longestGap = max(t.longestGap, t.gap)
		t.busy += t.gap + s.span
	}
	t.gap = 0
	t.block.add(s)

	t.measure()
	if t.ceiling > 0 {
		t.lowRate = min(t.lowRate, t.ceiling)
	}
}

// measure moves lowRate by the block, and begins the next if this one is whole.
func (t *silenceTest) measure() {
	rate := t.block.trials / t.block.span
	switch {
	case t.block.trials < blockRequests || t.block.span < blockSpan:
		if !t.measured {
			// A few requests give only a rough rate, so it is taken to be lower by two standard errors.
			t.lowRate = rate * max(0, 1-2/math.Sqrt(t.block.trials))
		}
		if t.block.span >= slowSpan {
			t.lowerCeiling((t.block.trials + 2*math.Sqrt(t.block.trials)) / t.block.span)
		}
		return
	case !t.measured || rate < t.lowRate:
		t.lowRate = rate
	default:
		// The drift is by a factor, so that a short swell of any height moves it little.
		t.lowRate *= math.Pow(rate/t.lowRate, 1-math.Exp2(-t.block.span/halfLife))
	}
	t.measured = true
	t.block = sample{}
}

func (t *silenceTest) lowerCeiling(rate float64) {
	if t.ceiling == 0 || rate < t.ceiling {
		t.ceiling = rate
	}
}

func (t *silenceTest) age(keep float64) {
	t.ceiling = min(t.ceiling/keep, math.MaxFloat32)
	t.longestGap *= keep
	t.dispersion.pairs = t.dispersion.pairs.scaled(keep)
}

func (t *silenceTest) close() {
	t.open = false
	t.fall = cusum{}
	t.recovery = 0
}
