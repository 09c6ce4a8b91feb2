package lmap

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/alarm"
)

// Transition is what a step changed.
type Transition = alarm.Transition

// The transitions of a Detector.
const (
	NoTransition Transition = alarm.NoTransition
	WarmedUp     Transition = alarm.WarmedUp
	AnomalyStart Transition = alarm.Start
	AnomalyEnd   Transition = alarm.End
	// AnomalyPersists comes at most once in an alarm, when it becomes Persistent.
	AnomalyPersists Transition = alarm.Persists
	// AnomalyChange says that another fault has joined the open alarm, or that it has a
	// new Impact. Top and Category now speak of that.
	AnomalyChange Transition = alarm.Change
)

// Course says whether an anomaly passed or stayed. It is empty until that is known.
type Course = alarm.Course

// The courses of an anomaly.
const (
	// Transient is given at the AnomalyEnd of an alarm that never became Persistent.
	Transient Course = alarm.Transient
	// Persistent holds from AnomalyPersists up to and at AnomalyEnd.
	Persistent Course = alarm.Persistent
)

// Impact is the harm that an anomaly does to a service's users. Most anomalies have none.
type Impact = alarm.Impact

// The impacts.
const (
	// ImpactErrors is a rise in the share of requests that fail.
	ImpactErrors Impact = alarm.Errors
	// ImpactLatency is a rise in the time that requests take.
	ImpactLatency Impact = alarm.Latency
	// ImpactOutage is a service that has stalled, fallen silent, died or restarted.
	ImpactOutage Impact = alarm.Outage
	// ImpactSaturation is a service that is throttled, starved, or out of a resource or about to be.
	ImpactSaturation Impact = alarm.Saturation
)

// Verdict is the outcome of one step. One that Step returns, and its slices,
// are reused by the next step: keep it with CopyTo.
type Verdict struct {
	Time time.Time
	// Warmup is the share of the warm-up that has passed. At 1 the detector is
	// ready, and it judges from the next step on.
	Warmup     float64
	Transition Transition
	// Anomalous holds from AnomalyStart up to, but not at, AnomalyEnd.
	Anomalous bool
	// Score is finite and not negative. An alarm opens when it passes Threshold.
	Score, Threshold float64
	// Top ranks up to five features by their share of the score, except that those which show harm
	// come first when that is reported. A source that has stalled, died or restarted is blamed as
	// "up", which need not be among Names. Top is empty on a calm step.
	Top []Blame
	// Measurements is parallel to Top.
	Measurements []Measurement
	// Category is the one that has most of the blame. It is set from AnomalyStart
	// up to and at AnomalyEnd, and is empty if the blamed metrics match no rule.
	Category Category
	Course   Course
	// Impact is the harm that was found last in the open alarm, and is empty while none has been.
	// It holds up to and at AnomalyEnd.
	Impact Impact
	// Adopted is set at the AnomalyEnd of an alarm that ends because what it showed has become the
	// new normal, and not because that is over.
	Adopted bool
	// Harms has what the tests of harm find at this step, the gravest first, and one of each Impact at most.
	// An alarm may stay open with none.
	Harms []Harm
	// Died tells two kinds of outage apart. It is set while a source refuses to answer, and in the step
	// that shows a restart. It is not set for one that only stalls, which may be waiting for another service.
	Died bool

	// The rest are parallel to Names, which is never changed in place.
	Names []string
	// Descriptions say what each feature measures. They are never changed in place.
	Descriptions []Description
	// Features has NaN for one that was not observed.
	Features []float64
	// Residuals are the parts of the standardised features that the other
	// features do not explain.
	Residuals []float64
	// FromZero marks the counters that joined late, and are taken to have been
	// zero until then. It is nil from a bare Detector, and never changed in place.
	FromZero []bool
}

// Blame is one feature's part in a score.
type Blame struct {
	Metric string
	// Share lies in (0, 1].
	Share float64
}

// Harm is one kind of harm that is being done, with the metric that shows it.
type Harm struct {
	Impact Impact
	Metric string
	Measurement
}

// Measurement says how a blamed feature differed from normal.
type Measurement struct {
	// Observed is its value at a recent step in which it stood out. It is NaN if it had none then.
	Observed float64
	// Expected is the value that had been learned as normal.
	Expected float64
	// Unit is s, B, cores, 1/s, s/s or B/s. It is empty for a plain number, or if it is not known.
	// The two values are in this unit, even if the series counts milliseconds.
	Unit string
}

// CopyTo makes dst an independent copy, reusing dst's memory.
func (v *Verdict) CopyTo(dst *Verdict) {
	own := *dst
	own.Top = append(own.Top[:0], v.Top...)
	own.Measurements = append(own.Measurements[:0], v.Measurements...)
	own.Harms = append(own.Harms[:0], v.Harms...)
	own.Features = append(own.Features[:0], v.Features...)
	own.Residuals = append(own.Residuals[:0], v.Residuals...)
	*dst = *v
	dst.Top = own.Top
	dst.Measurements = own.Measurements
	dst.Harms = own.Harms
	dst.Features = own.Features
	dst.Residuals = own.Residuals
}
