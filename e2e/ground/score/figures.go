package score

import (
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// These come from the project's targets.
const (
	// busyRate is the least request rate for which the delay of a gross fault is counted.
	busyRate         = 40
	mildErrorsWithin = 45 * time.Second
	allFailingWithin = 5
	shortestLasting  = 30 * time.Second
)

// Tally is how many cases of a kind there were, and how many of them met their target.
type Tally struct{ Met, Of int }

func (t *Tally) count(met bool) {
	t.Of++
	if met {
		t.Met++
	}
}

// Figures sum up an outcome.
type Figures struct {
	// Reported counts the faults that hurt. Painless counts the others, and those among them that were reported.
	Reported, Painless Tally
	// Gross counts the gross faults of busy services. GrossDelays has the delay of each that was reported, sorted.
	Gross       Tally
	GrossDelays []time.Duration
	// MildErrors, AllFailing and Leaks count the faults of those kinds that were reported in time.
	MildErrors, AllFailing, Leaks Tally
	// Lasting counts the lasting faults that hurt, and those that had exactly one anomaly.
	Lasting       Tally
	MostAnomalies int
	Kernel        KernelFigures

	Calm, CalmAnomalous            time.Duration
	CalmAnomalies, HarmlessImpacts int
	UnplannedHarm                  int
}

// Figures sums up the outcome.
func (o Outcome) Figures() Figures {
	var figures Figures
	for _, fault := range o.Faults {
		figures.addFault(fault)
	}
	slices.Sort(figures.GrossDelays)
	for _, calm := range o.Calm {
		figures.Calm += calm.Length
		figures.CalmAnomalous += calm.Anomalous
		figures.CalmAnomalies += len(calm.Anomalies)
		figures.HarmlessImpacts += len(calm.Harmless)
		figures.UnplannedHarm += len(calm.Unplanned)
	}
	return figures
}

func (figures *Figures) addFault(f FaultOutcome) {
	reported := f.Report != nil
	if f.Kernel {
		figures.Kernel.addFault(f)
	}
	// A leak is to be reported before it hurts, so it counts whether or not it then did.
	if !f.OutOfMemory.IsZero() {
		figures.Leaks.count(f.warnedOfMemory())
	}
	if !f.Hurt {
		figures.Painless.count(reported)
		return
	}
	figures.Reported.count(reported)
	if f.Gross && f.Broken.Rate >= busyRate {
		figures.Gross.count(reported)
		if reported {
			figures.GrossDelays = append(figures.GrossDelays, f.Delay())
		}
	}
	switch f.Kind {
	case run.MildErrors:
		figures.MildErrors.count(reported && f.Delay() <= mildErrorsWithin)
	case run.AllFailing:
		figures.AllFailing.count(reported && f.RequestsBeforeReport <= allFailingWithin)
	}
	if f.Length() >= shortestLasting {
		figures.Lasting.count(len(f.Anomalies) == 1)
		figures.MostAnomalies = max(figures.MostAnomalies, len(f.Anomalies))
	}
}

// warnedOfMemory reports whether a leak was reported as saturation before the limit. Another
// impact does not count, because the uploads that leak are also slow requests.
func (f FaultOutcome) warnedOfMemory() bool {
	inTime := run.Span{Start: f.Start, End: f.OutOfMemory}
	for _, anomaly := range f.Anomalies {
		for _, report := range anomaly.Reports {
			if inTime.Contains(report.Time) && (report.Impact == "saturation" || report.Impact == anyImpact) {
				return true
			}
		}
	}
	return false
}

// HeldOutServices returns the part of the outcome that is about services on which the detector was not tuned.
func (o Outcome) HeldOutServices() Outcome {
	return Outcome{
		Faults: filter(o.Faults, func(f FaultOutcome) bool { return f.Broken.HeldOut }),
		Calm:   filter(o.Calm, func(c CalmOutcome) bool { return c.Service.HeldOut }),
	}
}

// HeldOutKinds returns the faults of the kinds on which the detector was not tuned, in any service.
func (o Outcome) HeldOutKinds() Outcome {
	return Outcome{Faults: filter(o.Faults, func(f FaultOutcome) bool { return f.HeldOut })}
}
