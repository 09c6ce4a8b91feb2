package harm

import "github.com/microview-io/microview/lmap/internal/alarm"

const (
	// A service is taken to fail as rarely as most do, until its own requests outweigh priorRequests.
	priorRequests = 100
	// Errors that have no requests to be a share of are set against this many a second.
	nominalRate = 10
	// A service that fails half of its requests is harmed, even if nothing else is known of it.
	alwaysFailing = 0.5
)

// failureTest finds a rise in one kind of failure: a family's requests whose labels say that they failed, or a counter of errors.
type failureTest struct {
	// name is the metric's.
	name string
	test shareTest
	// blamed is the feature that had most of the failures, when last there were any.
	blamed *feature
}

func (f *failureTest) observe(c *context, s sample) {
	f.test.history.learn(c, s.tally, !c.ready)
	if !c.ready || s.events == 0 && f.test.idle() {
		return
	}
	floor := c.ErrorRatio / 2
	usual := f.test.history.usual
	withPrior := (usual.events + floor*priorRequests) / (usual.trials + priorRequests)
	rule := shareRule{healthy: max(floor, withPrior), leastShare: usual.ratio() + c.ErrorRatio, alwaysBad: alwaysFailing}
	if usual.ratio() >= alwaysFailing/2 {
		// The prior must not make a fault of what the warm-up has shown, however short that was.
		rule.healthy = max(rule.healthy, usual.ratio())
	}
	f.test.judge(c, s, rule)
}

func (f *failureTest) report(s *Scorer) {
	if !f.test.open {
		return
	}
	fault := f.test.fault
	s.add(Finding{
		Impact: alarm.Errors, Metric: f.blamed.name, Category: f.blamed.category, Strength: f.test.strength,
		Observed: fault.events / fault.span, Expected: f.test.history.usual.ratio() * fault.trials / fault.span, Unit: "1/s",
	})
}
