// Package metric describes a series. A source, the SDK, the agent and the hooks all use
// this one description. It imports nothing, so that applications can link it.
package metric

// Series describes one value that a source reports.
type Series struct {
	// Name is the metric's. The parts of a histogram or summary share its bare name.
	Name string
	// Labels are sorted by name, and leave out a bucket's le.
	Labels []Label
	Kind   Kind
	// Bound is a bucket's upper limit.
	Bound float64
	// Windowed marks a summary's quantile, which describes minutes and not the present.
	Windowed bool
}

// Label is a name and a value.
type Label struct{ Name, Value string }

// Kind says what a series' value means.
type Kind uint8

// The kinds of series.
const (
	// Gauge is a level, which may rise and fall.
	Gauge Kind = iota
	// Counter is a running total, which falls only when it is reset.
	Counter
	// Sum is the running total of a histogram's or summary's observations.
	Sum
	// Count is the number of those observations.
	Count
	// CumulativeBucket counts the observations up to its bound.
	CumulativeBucket
	// Bucket counts the observations above the next lower bound, up to its own.
	Bucket
	// Timestamp is the time, in seconds, at which an exporter that answers from a cache collected
	// the series of the same name and labels. It is no metric of its own.
	Timestamp
)
