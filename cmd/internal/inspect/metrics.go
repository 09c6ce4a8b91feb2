package inspect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap/metric"
)

// Metric stands for the series of one name that are read alike. A name has several if its labels change its meaning.
type Metric struct {
	Name string `json:"name"`
	// Type is counter, gauge, histogram, summary or quantile.
	Type string `json:"type"`
	// TypedByValues is set for a counter that came with no type, and was seen only to rise.
	TypedByValues bool          `json:"typedByValues,omitempty"`
	Unit          metric.Unit   `json:"unit,omitempty"`
	Signal        metric.Signal `json:"signal,omitempty"`
	Failed        bool          `json:"failed,omitempty"`
	Group         string        `json:"group,omitempty"`
	Category      string        `json:"category,omitempty"`
	// From names who had a say, the strongest first.
	From   []declare.Origin `json:"from"`
	Series int              `json:"series"`
	// Example has the labels of its first series.
	Example  map[string]string `json:"example,omitempty"`
	Features []string          `json:"features"`
	// NotJudged says why it has no features.
	NotJudged string `json:"notJudged,omitempty"`
}

var notJudged = map[metric.Signal]string{
	metric.Clock:     "a date or an age",
	metric.Peak:      "a high-water mark",
	metric.Exporter:  "about the exporter, a probe or a setting",
	metric.Limit:     "a limit",
	metric.StartTime: "only tells of a restart",
	metric.Uptime:    "only tells of a restart",
}

// metricKey has all that the series of one Metric share.
type metricKey struct {
	name, kind, from, leftOut string
	meaning                   metric.Meaning
}

func metricsOf(seen observation, readings []declare.Reading) []Metric {
	hasBuckets := map[string]bool{}
	for _, s := range seen.offered.Series {
		if s.Kind == metric.Bucket || s.Kind == metric.CumulativeBucket {
			hasBuckets[s.Name] = true
		}
	}
	metrics := []Metric{}
	places := map[metricKey]int{}
	for i, reading := range readings {
		s := seen.offered.Series[i].Series
		key := metricKey{s.Name, typeOf(s, reading.Kind, hasBuckets[s.Name]), joinOrigins(reading.Origins()), reading.LeftOut, reading.Meaning}
		place, known := places[key]
		if !known {
			place = len(metrics)
			places[key] = place
			m := newMetric(s, reading)
			m.Type = key.kind
			m.TypedByValues = s.Kind == metric.Counter && reading.Kind == metric.Counter && seen.wasGauge[s.Name]
			metrics = append(metrics, m)
		}
		m := &metrics[place]
		m.Series++
		if m.NotJudged == "" {
			m.Features = append(m.Features, featuresOf(s.Name, reading)...)
		}
	}
	for i := range metrics {
		slices.Sort(metrics[i].Features)
		metrics[i].Features = slices.Compact(metrics[i].Features)
	}
	return metrics
}

func newMetric(s metric.Series, reading declare.Reading) Metric {
	meaning := reading.Meaning
	m := Metric{
		Name: s.Name, Unit: meaning.Unit, Signal: meaning.Signal, Failed: meaning.Failed, Category: meaning.Category,
		From: reading.Origins(), Features: []string{}, NotJudged: reading.LeftOut, Example: map[string]string{},
	}
	if reading.LeftOut == "" {
		m.Group = cmp.Or(meaning.Group, s.Name)
		m.NotJudged = notJudged[meaning.Signal]
	}
	for _, label := range s.Labels {
		m.Example[label.Name] = label.Value
	}
	return m
}

func typeOf(s metric.Series, kind metric.Kind, hasBuckets bool) string {
	switch {
	case s.Windowed:
		return "quantile"
	case kind == metric.Gauge:
		return "gauge"
	case kind == metric.Counter:
		return "counter"
	case hasBuckets:
		return "histogram"
	default:
		return "summary"
	}
}

// featuresOf follows what lmap.Kind documents.
func featuresOf(name string, reading declare.Reading) []string {
	feature := func(part string) string { return name + part + reading.Labels }
	switch reading.Kind {
	case metric.Count:
		return []string{feature(":rate")}
	case metric.Sum:
		return []string{feature(":rate"), feature(":mean")}
	case metric.Bucket, metric.CumulativeBucket:
		return []string{feature(":rate"), feature(":p99")}
	default:
		return []string{feature("")}
	}
}

func joinOrigins(origins []declare.Origin) string {
	words := make([]string, len(origins))
	for i, origin := range origins {
		words[i] = string(origin)
	}
	return strings.Join(words, ", ")
}

// signalOrder puts first the signals from which harm is found, since a mistake there matters most.
var signalOrder = []metric.Signal{
	metric.Requests, metric.Failures, metric.Latency, metric.Waiting, metric.Saturation, metric.Up, metric.StartTime, metric.Uptime,
	metric.Resource, metric.Heap, metric.Limit, metric.Flag, metric.Other, metric.Housekeeping, metric.Clock, metric.Peak, metric.Exporter, "",
}

func sortMetrics(metrics []Metric) {
	slices.SortStableFunc(metrics, func(a, b Metric) int {
		return cmp.Or(slices.Index(signalOrder, a.Signal)-slices.Index(signalOrder, b.Signal), strings.Compare(a.Name, b.Name))
	})
}
