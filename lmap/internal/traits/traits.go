// Package traits says what each feature measures. They follow from the meaning and the kind of its
// series, so no stage of the detector has to look into a name.
package traits

import (
	"slices"
	"unique"

	"github.com/microview-io/microview/lmap/metric"
)

// Part says what a feature takes from its series.
type Part uint8

// The parts.
const (
	// Level is a gauge's value.
	Level Part = iota
	// Rate is a counter's rise a second.
	Rate
	// CountRate is the number of a histogram's or summary's observations a second.
	CountRate
	// Mean is that of those observations.
	Mean
	// Quantile is that of those observations. It steps from one bucket's bound to the next.
	Quantile
)

// PartOf returns the part that a series of this kind gives.
func PartOf(kind metric.Kind) Part {
	switch kind {
	case metric.Counter:
		return Rate
	case metric.Count:
		return CountRate
	case metric.Sum:
		return Mean
	case metric.CumulativeBucket, metric.Bucket:
		return Quantile
	default:
		return Level
	}
}

// IsRate reports whether the part is an amount a second.
func (p Part) IsRate() bool { return p == Rate || p == CountRate }

// Role is what a feature's changes say of a service's health.
type Role uint8

// The roles.
const (
	// Unknown is that of most features.
	Unknown Role = iota
	// Demand is a rate of requests, which explains the changes of other features.
	Demand
	// Delay is how long requests take, or how many of them wait.
	Delay
	// Resource is an amount in use.
	Resource
	// Housekeeping is work that a healthy program does in bursts.
	Housekeeping
	// Flag is a feature like up or healthy, which matters when it flips between 0 and 1.
	Flag
)

func roleOf(meaning metric.Meaning, part Part) Role {
	switch signal := meaning.Signal; {
	case signal == metric.Requests && part.IsRate(), signal == metric.Latency && part == CountRate:
		// A service that fails or refuses requests must not be excused by their number.
		if Category(meaning.Category) == Errors || meaning.Failed {
			return Unknown
		}
		return Demand
	case signal == metric.Waiting, signal == metric.Latency:
		return Delay
	case signal == metric.Resource, signal == metric.Heap:
		return Resource
	case signal == metric.Housekeeping:
		return Housekeeping
	case (signal == metric.Flag || signal == metric.Up) && part == Level:
		return Flag
	default:
		return Unknown
	}
}

// Traits say what a feature measures. There is one for each feature, so it is kept to 16 bytes.
type Traits struct {
	category unique.Handle[Category]
	unit     unit
	// signal is an index into signals.
	signal uint8

	Part Part
	// Failure is set for a count of errors or of throttling, which is never adopted as normal.
	Failure bool
	Role    Role
}

var (
	latency = unique.Make(Latency)
	errors  = unique.Make(Errors)
	cpu     = unique.Make(CPU)
	memory  = unique.Make(Memory)
)

// Judged reports whether a series with this signal gives a feature. The others move for reasons
// that say nothing of a service's health, or are read by the tests of harm alone.
func Judged(signal metric.Signal) bool {
	switch signal {
	case metric.Clock, metric.Peak, metric.Exporter, metric.Limit, metric.StartTime, metric.Uptime:
		return false
	default:
		return true
	}
}

// Of returns the traits of one part of a series.
func Of(meaning metric.Meaning, part Part) Traits {
	t := Traits{
		unit:    unitOf(meaning.Unit),
		signal:  uint8(max(0, slices.Index(signals, meaning.Signal))),
		Part:    part,
		Failure: isFailure(meaning, part),
		Role:    roleOf(meaning, part),
	}
	category := Category(meaning.Category)
	if part == CountRate {
		// How often something was measured says nothing of how long it took, or how large it was.
		t.unit = plain
		if category == Latency || category == "" {
			category = Load
		}
	}
	t.category = unique.Make(category)
	return t
}

func isFailure(meaning metric.Meaning, part Part) bool {
	switch meaning.Signal {
	case metric.Failures, metric.Saturation:
		return true
	case metric.Requests, metric.Latency:
		// A client's mistake has the category of errors too, but is no sign that the service is failing.
		return meaning.Failed && part.IsRate()
	default:
		return Category(meaning.Category) == Errors && (part == Level || part == Rate)
	}
}

// signals has every signal that gives a feature.
var signals = []metric.Signal{
	metric.Other, metric.Requests, metric.Failures, metric.Latency, metric.Waiting, metric.Saturation,
	metric.Resource, metric.Heap, metric.Housekeeping, metric.Up, metric.Flag,
}

// Signal is that of the feature's series. It is Other for one that is not judged.
func (t Traits) Signal() metric.Signal { return signals[t.signal] }

// Category is the kind of failure that the feature speaks of, or empty.
func (t Traits) Category() Category {
	if t.category == (unique.Handle[Category]{}) {
		return ""
	}
	return t.category.Value()
}

// Latency reports whether the feature says how long something took.
func (t Traits) Latency() bool { return t.category == latency }

// Errors reports whether the feature speaks of errors, whether the service's or its clients'.
func (t Traits) Errors() bool { return t.category == errors }

// Symptom reports whether a service's users feel the feature: it is a failure or a latency.
func (t Traits) Symptom() bool { return t.Failure || t.Latency() }

// OnlyRisesMatter reports whether less of the feature is never a fault.
func (t Traits) OnlyRisesMatter() bool {
	return t.Symptom() || t.Role == Delay || t.Role == Resource || t.Role == Housekeeping
}

// IsStock reports whether the feature is an amount that may grow and stay so without harm, as a pool or a heap does.
func (t Traits) IsStock() bool {
	return t.Part == Level && !t.Failure && (t.Role == Unknown || t.Role == Resource)
}

// CountsEvents reports whether the feature is a rate of events that come one by one.
func (t Traits) CountsEvents() bool { return t.Part.IsRate() && t.unit == plain && !t.PageFaults() }

// CountsThings reports whether the feature is a level that, if it is whole, is a number of things.
func (t Traits) CountsThings() bool { return t.Part == Level && t.unit == plain && t.Role != Flag }

// Time reports whether the feature is a length of time, or a rate of one.
func (t Traits) Time() bool { return t.unit.isTime() }

// Bytes reports whether the feature is an amount of memory or data, or a rate of one.
func (t Traits) Bytes() bool { return t.unit == bytes }

// Cores reports whether the feature is CPU time a second.
func (t Traits) Cores() bool { return t.Part == Rate && t.category == cpu && t.unit.isTime() }

// PageFaults reports whether the feature counts the events of memory a second, such as page faults.
func (t Traits) PageFaults() bool { return t.Part == Rate && t.category == memory && t.unit == plain }
