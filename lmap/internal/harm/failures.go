package harm

import (
	"math"

	"github.com/microview-io/microview/lmap/internal/alarm"
)

const (
	// A service is taken to fail as rarely as most do, until its own requests outweigh priorRequests.
	priorRequests = 100
	// A G-test fits two shares to the data where a sequential test fits none, so it needs more than minThreshold.
	clearContrast = minThreshold + 3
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
	f.test.judge(c, s, failureRule(f.test.history.usual, c.ErrorRatio))
}

// failureRule takes a short history to be that of a service which fails rarely, as most do. If it has too
// many failures for that, only the history says what is healthy, and so a fault must clearly differ from it.
func failureRule(usual tally, leastRise float64) shareRule {
	rare := leastRise / 2
	rule := shareRule{
		healthy:    max(rare, (usual.events+rare*priorRequests)/(usual.trials+priorRequests)),
		leastShare: usual.ratio() + leastRise,
		alwaysBad:  alwaysFailing,
	}
	if expected := rare * usual.trials; usual.events > expected+2*math.Sqrt(expected)+1 {
		rule.healthy = usual.ratio()
		rule.leastContrast = clearContrast
	}
	return rule
}

func (f *failureTest) report(s *Scorer) {
	s.noteBuilding(f.test.building())
	if !f.test.open {
		return
	}
	fault := f.test.fault
	s.add(Finding{
		Impact: alarm.Errors, Metric: f.blamed.name, Category: f.blamed.category, Strength: f.test.strength,
		Observed: fault.events / fault.span, Expected: f.test.history.usual.ratio() * fault.trials / fault.span, Unit: "1/s",
	})
}
