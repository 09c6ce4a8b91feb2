package score

import (
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// Outcome is how one detector did on one or more runs.
type Outcome struct {
	Faults []FaultOutcome
	Calm   []CalmOutcome
}

// FaultOutcome is how a detector did on one fault.
type FaultOutcome struct {
	run.Fault
	// Broken is the service into which the fault was injected.
	Broken      run.Service
	Hurt, Gross bool
	// Kernel is set if the run had the kernel's metrics.
	Kernel bool
	// Sent, Failed and Slow count the clients' requests during the fault.
	Sent, Failed, Slow int
	// Report is the first in the broken service during the fault or its aftermath, or nil.
	Report *Report
	// RequestsBeforeReport is how many were sent between the fault's start and the report.
	RequestsBeforeReport int
	// Anomalies are those of the broken service that were open during the fault or its aftermath.
	Anomalies []Anomaly
}

// Delay is the time from the fault's start to its report, which it must have.
func (f FaultOutcome) Delay() time.Duration { return f.Report.Time.Sub(f.Start) }

// CalmOutcome is how a detector did in one service's calm time in one run.
type CalmOutcome struct {
	Service run.Service
	Length  time.Duration
	// Anomalies are those that began in calm time.
	Anomalies []Anomaly
	// Harmless are the anomalies that gained an impact in calm time, whenever they began.
	Harmless []Anomaly
	// Anomalous is the calm time for which any anomaly was open, even one that a fault had begun.
	Anomalous time.Duration
	// Unplanned is the harm that the clients met outside faults. It is not calm time.
	Unplanned []run.Span
}

// Add appends the outcome of another run.
func (o *Outcome) Add(other Outcome) {
	o.Faults = append(o.Faults, other.Faults...)
	o.Calm = append(o.Calm, other.Calm...)
}

// Judge compares a detector's anomalies, oldest first, with a run's labels and its clients' record.
func Judge(r *run.Run, anomalies []Anomaly) Outcome {
	var outcome Outcome
	for _, service := range r.Services {
		experience := r.Experience(service)
		own := filter(anomalies, func(a Anomaly) bool { return a.Service == service.Name })
		outcome.Calm = append(outcome.Calm, judgeCalm(service, experience, own))
		for _, fault := range r.Faults {
			if fault.Service == service.Name {
				judged := judgeFault(fault, service, experience, own)
				judged.Kernel = r.Sources.HasKernel()
				outcome.Faults = append(outcome.Faults, judged)
			}
		}
	}
	return outcome
}

func judgeFault(fault run.Fault, service run.Service, experience run.Experience, anomalies []Anomaly) FaultOutcome {
	f := FaultOutcome{Fault: fault, Broken: service, Hurt: experience.Hurt(fault.Span), Gross: experience.Gross(fault.Span)}
	f.Sent, f.Failed, f.Slow = experience.Count(fault.Span)
	window := fault.Extended(run.Aftermath)
	f.Anomalies = filter(anomalies, func(a Anomaly) bool { return a.Start.Before(window.End) && a.End.After(window.Start) })
	for _, anomaly := range f.Anomalies {
		for _, report := range anomaly.Reports {
			if window.Contains(report.Time) && (f.Report == nil || report.Time.Before(f.Report.Time)) {
				f.Report = &report
			}
		}
	}
	if f.Report != nil {
		f.RequestsBeforeReport, _, _ = experience.Count(run.Span{Start: fault.Start, End: f.Report.Time})
	}
	return f
}

func judgeCalm(service run.Service, experience run.Experience, anomalies []Anomaly) CalmOutcome {
	calm := experience.Calm
	c := CalmOutcome{Service: service, Length: calm.Length(), Unplanned: experience.Unplanned}
	undisturbed := calm
	for _, anomaly := range anomalies {
		undisturbed = undisturbed.Without(anomaly.Span)
		if calm.Contains(anomaly.Start) {
			c.Anomalies = append(c.Anomalies, anomaly)
		}
		if gainsImpactIn(anomaly, calm) {
			c.Harmless = append(c.Harmless, anomaly)
		}
	}
	c.Anomalous = c.Length - undisturbed.Length()
	return c
}

// gainsImpactIn reports whether an anomaly got an impact that it did not yet have. To repeat an old one is no new claim.
func gainsImpactIn(anomaly Anomaly, spans run.Spans) bool {
	var known []string
	for _, report := range anomaly.Reports {
		if !slices.Contains(known, report.Impact) && spans.Contains(report.Time) {
			return true
		}
		known = append(known, report.Impact)
	}
	return false
}

func filter[T FaultOutcome | CalmOutcome | Anomaly](all []T, keep func(T) bool) []T {
	var kept []T
	for _, item := range all {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}
