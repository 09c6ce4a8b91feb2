package harm

import "math"

const (
	// minThreshold is the least evidence for a finding. Below it, what is not modelled would outweigh what is.
	minThreshold = 10
	// minRecovery is the least evidence of health that ends one.
	minRecovery = 6
	// A fault that goes on should be taken for over at most once in this time.
	falseEndPeriod = 3600
	// minBad requests make a finding, however unlikely fewer would be. One client's retries can fail three times.
	minBad = 4
	// minContrast is the evidence that the history itself must give of a change, which is a chance of about 1%.
	minContrast = 3
	// Where more than maxHealthy of the requests are usually bad, there is no room for a fault.
	maxHealthy = 0.75
	// An open test measures the fault by about its last recentBad bad requests.
	// That share is taken to be lower by faultErrors standard errors, since a fault is first seen in one of its worse moments.
	recentBad, faultErrors = 30, 1.5
	// With too few requests to show health, a finding ends after quietGaps of the usual gaps between its
	// bad requests, and at least after minQuiet.
	quietGaps, minQuiet = 12, 30
)

// oddsRatios are the faults that a test looks for: mild, plain and gross. Each is also good at those near it.
var oddsRatios = [...]float64{3, 10, 100}

// sample is one observation: bad requests among all, over a span of time.
type sample struct {
	tally
	span float64
}

func (s *sample) add(other sample) {
	s.tally.add(other.tally)
	s.span += other.span
}

// cusum is Page's cumulative sum of log-likelihood ratios, with what it has seen since it was last zero.
type cusum struct {
	sum float64
	run sample
}

// add takes the evidence of a sample that its bad share is q and not p.
func (c *cusum) add(s sample, p, q float64) {
	c.sum += s.events*math.Log(q/p) + (s.trials-s.events)*math.Log((1-q)/(1-p))
	c.run.add(s)
	if c.sum <= 0 {
		*c = cusum{}
	}
}

// shareRule says what a shareTest is to find.
type shareRule struct {
	// healthy is the highest share of bad requests that is no fault.
	healthy float64
	// leastShare is the least bad share of a finding, and leastTime is the least time whose requests were all bad.
	leastShare, leastTime float64
	// leastContrast, if above minContrast, is how clearly a finding must differ from the history.
	leastContrast float64
	// alwaysBad is a share that is a fault even if there is no history to compare it with.
	alwaysBad float64
}

// shareTest finds a rise in the share of requests that are bad: that failed, or that were slow.
type shareTest struct {
	history history
	rises   [len(oddsRatios)]cusum

	open bool
	// strength is that of the evidence which opened it.
	strength float64
	// fault has the recent samples of the open finding, and recovery those since it last looked bad.
	fault    sample
	recovery cusum
	// quiet is the time since the last bad request, and empty is that since the last request of any kind.
	quiet, empty float64
}

// idle reports whether a sample with no bad request would change nothing but the history.
func (t *shareTest) idle() bool {
	return !t.open && t.rises[0].sum == 0 && t.rises[1].sum == 0 && t.rises[2].sum == 0
}

// building reports whether it has half of the least evidence for a finding.
func (t *shareTest) building() bool {
	return max(t.rises[0].sum, t.rises[1].sum, t.rises[2].sum) >= minThreshold/2
}

// age moves the history on, unless that would make usual the first few bad requests of a
// gross fault, which are still too few to be judged.
func (t *shareTest) age(keep float64) {
	gross := t.rises[len(t.rises)-1]
	if gross.sum == 0 || gross.run.events >= minBad {
		t.history.age(keep)
	}
}

// judge takes a sample, which the history has already been given.
// If that ends a finding, it returns the number of requests that showed the recovery.
func (t *shareTest) judge(c *context, s sample, rule shareRule) (recoveredOver float64) {
	switch {
	case rule.healthy > maxHealthy:
		t.close()
	case t.open:
		return t.follow(s, rule)
	default:
		t.watch(c, s, rule)
	}
	return 0
}

func (t *shareTest) watch(c *context, s sample, rule shareRule) {
	for i, ratio := range oddsRatios {
		rise := &t.rises[i]
		faulty := raiseOdds(rule.healthy, ratio)
		rise.add(s, rule.healthy, faulty)
		if rise.sum < minThreshold || !isLargeEnough(rise.run, rule) {
			continue
		}
		// Each bad request of a healthy service starts a run at ln(faulty/healthy), which then rises
		// by another x at most once in e^x. So this passes the threshold about once in FalsePeriod.
		rate := rise.run.trials / rise.run.span
		threshold := max(minThreshold, math.Log(faulty*rate*c.FalsePeriod))
		if rise.sum >= threshold && t.differsFromHistory(rise.run, rule) {
			t.begin(rise.run, rise.sum/threshold)
			return
		}
	}
}

func isLargeEnough(run sample, rule shareRule) bool {
	return run.events >= minBad && run.ratio() >= rule.leastShare && run.ratio()*run.span >= rule.leastTime
}

// differsFromHistory is a G-test of the run against the history. If that is too short to say
// anything, the service may always have been as the run is, and the run is learned.
func (t *shareTest) differsFromHistory(run sample, rule shareRule) bool {
	if run.ratio() >= rule.alwaysBad {
		return true
	}
	both := t.history.usual
	both.add(run.tally)
	contrast := t.history.usual.logLikelihood() + run.logLikelihood() - both.logLikelihood()
	if contrast < minContrast {
		t.history.release()
		t.rises = [len(oddsRatios)]cusum{}
		return false
	}
	return contrast >= rule.leastContrast
}

func (t *shareTest) begin(run sample, strength float64) {
	t.rises = [len(oddsRatios)]cusum{}
	t.history.unlearn(run.tally)
	t.open = true
	t.strength = strength
	t.fault = run
	t.recovery = cusum{}
	t.quiet, t.empty = 0, 0
}

// follow runs the test the other way round: it adds up the evidence of health against the fault as it has been seen.
func (t *shareTest) follow(s sample, rule shareRule) (recoveredOver float64) {
	t.quiet += s.span
	if s.events > 0 {
		t.quiet = 0
	}
	// Time without requests joins the next sample that has some. Until then it is no part of the fault.
	t.empty += s.span
	if s.trials == 0 {
		if t.longQuiet() {
			t.close()
		}
		return 0
	}
	s.span = t.empty
	t.empty = 0

	// One good request is added, so that a fault in which all have been bad still has a standard error.
	share := t.fault.events / (t.fault.trials + 1)
	standardError := math.Sqrt(share * (1 - share) / t.fault.trials)
	faulty := max(share-faultErrors*standardError, raiseOdds(rule.healthy, oddsRatios[0]))

	seen := t.recovery.run
	seen.add(s)
	t.recovery.add(s, faulty, rule.healthy)
	if t.recovery.sum == 0 {
		t.fault.add(seen)
		keep := min(1, recentBad/t.fault.events)
		t.fault = sample{tally: t.fault.scaled(keep), span: t.fault.span * keep}
	}
	recovered := t.recovery.sum >= max(minRecovery, math.Log(falseEndPeriod*t.fault.events/t.fault.span))
	if recovered || t.longQuiet() {
		t.close()
		return seen.trials
	}
	return 0
}

// longQuiet reports whether the bad requests have stopped for much longer than their usual gap. A
// service that usually has requests gets time for some of those to show whether it is healthy.
func (t *shareTest) longQuiet() bool {
	usuallyIdle := t.history.usual.trials == 0
	return t.quiet > quietGaps*t.fault.span/t.fault.events && (usuallyIdle || t.quiet > minQuiet)
}

func (t *shareTest) close() { *t = shareTest{history: t.history} }

// raiseOdds returns the share whose odds are so many times those of p.
func raiseOdds(p, ratio float64) float64 { return ratio * p / (1 - p + ratio*p) }
