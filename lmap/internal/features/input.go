package features

import (
	"unique"

	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/metric"
)

// Series has the fields that lmap.Series documents. Its Meaning has been guessed, if it had to be.
type Series struct {
	Key, Name, Labels string
	Kind              metric.Kind
	Bound             float64
	Aggregate         func([]float64) float64
	Meaning           metric.Meaning
	TimedBy           string
}

// input says which feature one series feeds. A node may have 100,000 of them, so it holds
// the feature's whole name once, and that text is shared with the vector's names.
type input struct {
	key, feature string
	bound        float64
	aggregate    func([]float64) float64
	meaning      unique.Handle[metric.Meaning]
	// labelsAt is where the labels begin in feature.
	labelsAt int32
	kind     metric.Kind
	// judged is set if the series feeds a feature at all.
	judged bool
}

func newInput(s *Series) input {
	return input{
		key: s.Key, feature: s.Name + s.Labels, labelsAt: int32(len(s.Name)), kind: s.Kind, bound: s.Bound, aggregate: s.Aggregate,
		meaning: unique.Make(s.Meaning),
		judged:  s.Kind != metric.Timestamp && traits.Judged(s.Meaning.Signal),
	}
}

func (in *input) isTimestamp() bool { return in.kind == metric.Timestamp }

func (in *input) isTotal() bool { return in.kind != metric.Gauge && !in.isTimestamp() }

var suffixes = [...]string{traits.CountRate: ":rate", traits.Mean: ":mean", traits.Quantile: ":p99"}

// featureName names one part of the series, such as NAME:rate{code="200"}.
func (in *input) featureName(part traits.Part) string {
	if suffixes[part] == "" {
		return in.feature
	}
	return in.feature[:in.labelsAt] + suffixes[part] + in.feature[in.labelsAt:]
}
