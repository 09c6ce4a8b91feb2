// Package guess tells what a series means from its name and labels. It is the last resort, for series
// that no monitor, preset or source has declared, and the only code that looks into a name.
//
// A wrong guess of Requests, Failures, Latency or Saturation can page someone, while Other only loses
// the impact of an anomaly that is still found. So a name that is in doubt is Other.
package guess

import (
	"strings"

	"github.com/microview-io/microview/lmap/metric"
)

// Meaning guesses from one series alone, so it leaves Group empty. Labels are empty or like {code="500"}.
// All parts of a histogram get one meaning, whose Category is that of its mean. Signal is never empty.
func Meaning(name, labels string, kind metric.Kind) metric.Meaning {
	var hints labelHints
	for _, label := range parseLabels(labels) {
		hints.add(readLabel(label))
	}
	return hints.refine(readName(name).meaning(kind, hints.hasCode))
}

// OfFeature guesses from the name of a feature, such as cart/request_seconds:p99{code="200"}. It returns
// the meaning and the kind of the series that would give that feature: a Count for :rate, a Sum for :mean,
// a CumulativeBucket for :p99, a Counter for a name that ends in _total, and otherwise a Gauge.
func OfFeature(feature string) (metric.Meaning, metric.Kind) {
	name, _, _ := strings.Cut(feature, "{")
	labels := feature[len(name):]
	// A recording of several services names its columns SERVICE/FEATURE.
	name = name[strings.LastIndexByte(name, '/')+1:]

	for _, part := range histogramParts {
		if bare, found := strings.CutSuffix(name, part.suffix); found {
			return Meaning(bare, labels, part.kind), part.kind
		}
	}
	kind := metric.Gauge
	if strings.HasSuffix(name, "_total") {
		kind = metric.Counter
	}
	return Meaning(name, labels, kind), kind
}

var histogramParts = []struct {
	suffix string
	kind   metric.Kind
}{{":rate", metric.Count}, {":mean", metric.Sum}, {":p99", metric.CumulativeBucket}}

// isDistribution reports whether a series is part of a histogram or a summary.
func isDistribution(kind metric.Kind) bool {
	return kind == metric.Sum || kind == metric.Count || kind == metric.CumulativeBucket || kind == metric.Bucket
}
