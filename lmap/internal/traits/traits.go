// Package traits says what each feature measures. They follow from the meaning and the kind of its
// series, so no stage of the detector has to look into a name.
package traits

import (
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

// Traits say what a feature measures. There is one for each feature, so it is kept to 16 bytes.
type Traits struct {
	category unique.Handle[Category]
	unit     unit

	Part Part
	// Failure is set for a count of errors or of throttling, which is never adopted as normal.
	Failure bool
	// Flag is set for a feature like up or healthy, which matters when it flips between 0 and 1.
	Flag bool
}

var (
	latency = unique.Make(Latency)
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
		Part:    part,
		Failure: isFailure(meaning, part),
		Flag:    part == Level && (meaning.Signal == metric.Flag || meaning.Signal == metric.Up),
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

// Category is the kind of failure that the feature speaks of, or empty.
func (t Traits) Category() Category { return t.category.Value() }

// Latency reports whether the feature says how long something took.
func (t Traits) Latency() bool { return t.category == latency }

// Symptom reports whether a service's users feel the feature: it is a failure or a latency.
func (t Traits) Symptom() bool { return t.Failure || t.Latency() }

// Bytes reports whether the feature is an amount of memory or data, or a rate of one.
func (t Traits) Bytes() bool { return t.unit == bytes }

// Cores reports whether the feature is CPU time a second.
func (t Traits) Cores() bool { return t.Part == Rate && t.category == cpu && t.unit.isTime() }

// PageFaults reports whether the feature counts the events of memory a second, such as page faults.
func (t Traits) PageFaults() bool { return t.Part == Rate && t.category == memory && t.unit == plain }
