package lmap

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/microview-io/microview/lmap/internal/features"
	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/metric"
)

// Kind says how a series becomes features.
type Kind = metric.Kind

// The kinds of series. The parts of a histogram or summary called NAME give the
// features NAME:rate, NAME:mean and, with buckets, NAME:p99.
const (
	// Gauge is used as it is.
	Gauge Kind = metric.Gauge
	// Counter becomes a rate a second.
	Counter Kind = metric.Counter
	// Sum is the running total of a histogram's or summary's observations.
	Sum Kind = metric.Sum
	// Count is the number of those observations. Buckets make it unnecessary.
	Count Kind = metric.Count
	// CumulativeBucket counts the observations up to its bound.
	CumulativeBucket Kind = metric.CumulativeBucket
	// Bucket counts the observations above the next lower bound, up to its own.
	Bucket Kind = metric.Bucket
)

// Series says which feature one of a source's series feeds, and how. The agent derives it from
// the series' [metric.Series] and the monitor's rules.
type Series struct {
	// Key identifies the series within its source, from one layout to the next.
	Key string
	// Name and Labels name the feature; Labels is empty or like {code="500"}.
	// The series of one source that share both are summed.
	Name, Labels string
	Kind         Kind
	// Bound is a bucket's upper limit.
	Bound float64
	// Aggregate combines the feature over sources. Nil means the mean. Means and
	// quantiles of histograms are always taken over all observations.
	Aggregate Aggregator
	// Meaning is guessed from Name and Labels if it has no Signal.
	Meaning metric.Meaning
	// TimedBy is the Key of the source's [metric.Timestamp] that says when this series was
	// collected. It is empty if the source's own stamp says so.
	TimedBy string
}

// withMeanings returns a copy of the series, with a guess for each whose Meaning has no Signal.
func withMeanings(series []Series) []Series {
	series = slices.Clone(series)
	for i := range series {
		s := &series[i]
		if s.Meaning.Signal != "" {
			continue
		}
		// A caller may have written the labels in Name.
		name, _, _ := strings.Cut(s.Name, "{")
		guessed := guess.Meaning(name, s.Name[len(name):]+s.Labels, s.Kind)
		// What was declared of the rest still holds.
		s.Meaning.Signal = guessed.Signal
		s.Meaning.Unit = cmp.Or(s.Meaning.Unit, guessed.Unit)
		s.Meaning.Category = cmp.Or(s.Meaning.Category, guessed.Category)
		s.Meaning.Failed = s.Meaning.Failed || guessed.Failed
	}
	return series
}

func inputsOf(series []Series) []features.Series {
	inputs := make([]features.Series, len(series))
	for i, s := range series {
		inputs[i] = features.Series{
			Key: s.Key, Name: s.Name, Labels: s.Labels, Kind: s.Kind, Bound: s.Bound,
			Aggregate: s.Aggregate, Meaning: s.Meaning, TimedBy: s.TimedBy,
		}
	}
	return inputs
}

// Aggregator combines one feature's values, one a replica and at least one.
// It must not keep the slice.
type Aggregator func(values []float64) float64

var aggregators = struct {
	sync.RWMutex
	byName map[string]Aggregator
}{byName: map[string]Aggregator{"max": floats.Max, "min": floats.Min, "sum": floats.Sum, "mean": features.Mean}}

// RegisterAggregator lets monitors name a function beside max, min, sum and
// mean. It is safe for concurrent use, and refuses a name that is taken.
func RegisterAggregator(name string, f Aggregator) error {
	aggregators.Lock()
	defer aggregators.Unlock()
	if _, taken := aggregators.byName[name]; taken || f == nil {
		return fmt.Errorf("aggregation %q is already registered, or its function is nil", name)
	}
	aggregators.byName[name] = f
	return nil
}

// LookupAggregator returns the function of that name. It is safe for concurrent use.
func LookupAggregator(name string) (Aggregator, error) {
	aggregators.RLock()
	defer aggregators.RUnlock()
	if f, ok := aggregators.byName[name]; ok {
		return f, nil
	}
	var known []string
	for name := range aggregators.byName {
		known = append(known, name)
	}
	slices.Sort(known)
	return nil, fmt.Errorf("aggregation %q is unknown: use one of %v", name, known)
}
