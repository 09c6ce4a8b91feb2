package declare

import (
	"slices"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/series/presets"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

// stateLabels stay apart whatever their values, because a shift from one state to another would not show in their sum.
var stateLabels = []string{
	"code", "status", "status_code", "response_code", "grpc_code", "grpc_status", "grpc_response_status",
	"http_status", "http_code", "http_status_code", "http_response_status_code", "http.response.status_code",
	"rpc_grpc_status_code", "result", "outcome", "success", "error", "level", "state", "phase", "mode",
}

// StateLabels returns the labels that are never summed over unless a monitor says so.
func StateLabels() []string { return slices.Clone(stateLabels) }

// Readings say how a source is read.
type Readings struct {
	// Series is parallel to the source's.
	Series  []Reading
	Presets []*presets.Preset
}

// Reading says how one series is read, and why.
type Reading struct {
	// LeftOut says why the series does not reach the LMAP, or is empty. If it is set, only Kind is too.
	LeftOut string
	Kind    metric.Kind
	Meaning metric.Meaning
	// Labels are those of its feature.
	Labels string

	declaration *declaration
	aggregation string
}

// Origins returns who had a say in the meaning, the strongest first. The guess is named if it gave the signal.
func (r Reading) Origins() []Origin {
	if r.declaration == nil {
		return []Origin{}
	}
	origins := slices.Clone(r.declaration.origins)
	if r.declaration.signal != string(r.Meaning.Signal) {
		origins = append(origins, fromGuess)
	}
	return origins
}

// Read decides what each series means: by the monitor's rules, then by the presets, and last by a guess.
func Read(analysis *v1alpha1.Analysis, source Source) Readings {
	all := make([]metric.Series, len(source.Series))
	for i, s := range source.Series {
		all[i] = s.Series
	}
	readings := Readings{Series: make([]Reading, len(all)), Presets: presets.Match(all, analysis.DisabledPresets)}
	r := reader{analysis: analysis, rules: compileRules(analysis.Meanings, readings.Presets), metrics: map[string]*metricRules{}}

	// The guess sees only what is chosen, so that it puts nothing in the group of a metric that is left out.
	chosen := make([]int, 0, len(all))
	toGuess := make([]metric.Series, 0, len(all))
	declared := make([]metric.Meaning, 0, len(all))
	for i, s := range all {
		reading := r.declare(s)
		readings.Series[i] = reading
		if reading.LeftOut == "" {
			chosen = append(chosen, i)
			toGuess = append(toGuess, reading.forGuess(s))
			declared = append(declared, reading.Meaning)
		}
	}
	for n, guess := range lmap.GuessMeanings(toGuess, declared) {
		s := all[chosen[n]]
		reading := &readings.Series[chosen[n]]
		reading.complete(s, guess, r.metrics[s.Name].choice)
		reading.Labels = withContainerLabel(source.Container, reading.Labels)
	}
	return readings
}

// reader matches patterns once for each name, however many series have it.
type reader struct {
	analysis *v1alpha1.Analysis
	rules    []*rule
	metrics  map[string]*metricRules
}

// metricRules are those that match one name.
type metricRules struct {
	choice   v1alpha1.MetricRule
	isChosen bool
	meanings []*rule
	// shared is the declaration of all its series. It is nil if that depends on their labels.
	shared *declaration
}

func (r *reader) rulesOf(name string) *metricRules {
	if m := r.metrics[name]; m != nil {
		return m
	}
	m := &metricRules{}
	r.metrics[name] = m
	m.choice, m.isChosen = r.analysis.Rule(name)
	for _, candidate := range r.rules {
		if candidate.metrics.Matches(name) {
			m.meanings = append(m.meanings, candidate)
		}
	}
	if !slices.ContainsFunc(m.meanings, func(r *rule) bool { return len(r.labels) > 0 }) {
		m.shared = declareSeries(m.meanings, nil)
	}
	return m
}

// declare returns a reading with only what the rules say.
func (r *reader) declare(s metric.Series) Reading {
	if s.Kind == metric.Timestamp {
		return Reading{LeftOut: "it only says when the exporter collected the series of this name"}
	}
	m := r.rulesOf(s.Name)
	if !m.isChosen {
		return Reading{Kind: s.Kind, LeftOut: "the monitor's metrics or exclude leave it out"}
	}
	// One slow event moves a summary's quantile for minutes, which would confirm it as a fault.
	// The summary's mean shows the same event in its own tick alone.
	if s.Windowed && !slices.Contains(m.choice.By, "quantile") {
		return Reading{Kind: s.Kind, LeftOut: "covers minutes, and the monitor's by does not name quantile"}
	}
	d := m.shared
	if d == nil {
		d = declareSeries(m.meanings, s.Labels)
	}
	return Reading{
		Kind: d.kindOf(s), declaration: d, aggregation: m.choice.Aggregation,
		Meaning: metric.Meaning{Signal: metric.Signal(d.signal), Unit: metric.Unit(d.unit), Category: d.category, Group: d.group},
	}
}

// forGuess returns the series with its declared type, and without the labels that a rule has spoken of.
func (r *Reading) forGuess(s metric.Series) metric.Series {
	s.Kind = r.Kind
	if slices.ContainsFunc(s.Labels, r.declaration.speaksOf) {
		s.Labels = slices.DeleteFunc(slices.Clone(s.Labels), r.declaration.speaksOf)
	}
	return s
}

// complete takes in the guess, and chooses the labels of the series' feature.
func (r *Reading) complete(s metric.Series, guess lmap.Guess, choice v1alpha1.MetricRule) {
	d := r.declaration
	r.Meaning = guess.Meaning
	if d.unit == "none" {
		r.Meaning.Unit = ""
	}
	// A monitor that chooses a metric by its whole name wants it judged, even if it is a date or a peak.
	saidByMonitor := d.signalRule != nil && d.signalRule.origin == fromMonitor
	if choice.Name == s.Name && !saidByMonitor && (r.Meaning.Signal == metric.Clock || r.Meaning.Signal == metric.Peak) {
		r.Meaning.Signal = metric.Other
	}
	if d.failed != nil && (r.Meaning.Signal == metric.Requests || r.Meaning.Signal == metric.Latency) {
		r.Meaning.Failed = *d.failed
	}
	if r.Meaning.Failed {
		r.Meaning.Category = string(lmap.CategoryErrors)
	}

	keeps := func(label string) bool {
		switch {
		// A sum of quantiles means nothing.
		case label == "quantile":
			return true
		case choice.By != nil:
			return slices.Contains(choice.By, label)
		default:
			return slices.Contains(stateLabels, label) || slices.Contains(guess.Labels, label) || slices.Contains(d.labels, label)
		}
	}
	r.Labels = labelText(s, keeps)
	isSummedOverStatus := choice.By != nil && len(guess.Labels)+len(d.labels) > 0 &&
		!slices.ContainsFunc(guess.Labels, keeps) && !slices.ContainsFunc(d.labels, keeps)
	if isSummedOverStatus || d.isMonitorsCategory {
		r.Meaning.Category = guess.SumCategory
	}
}
