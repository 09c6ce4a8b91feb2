package declare

import (
	"cmp"
	"maps"
	"slices"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/series/pattern"
	"github.com/microview-io/microview/internal/series/presets"
	"github.com/microview-io/microview/lmap/metric"
)

// Origin says who declared something: monitor, source, guess, or preset and its name.
type Origin string

const (
	fromMonitor Origin = "monitor"
	fromSource  Origin = "source"
	fromGuess   Origin = "guess"
)

// rule is a monitor's or a preset's rule of meaning, ready to be matched.
type rule struct {
	*v1alpha1.MeaningRule
	origin  Origin
	metrics pattern.List
	labels  []labelPatterns
}

type labelPatterns struct {
	name   string
	values pattern.List
}

// compileRules returns the rules in the order in which they apply.
func compileRules(monitor []v1alpha1.MeaningRule, matched []*presets.Preset) []*rule {
	var rules []*rule
	add := func(origin Origin, list []v1alpha1.MeaningRule) {
		for i, r := range list {
			rules = append(rules, &rule{
				MeaningRule: &list[i], origin: origin, metrics: pattern.Compile(r.Metrics),
				labels: compileLabels(r.Labels),
			})
		}
	}
	add(fromMonitor, monitor)
	for _, p := range matched {
		if p.Builtin {
			add(fromSource, p.Meanings)
		} else {
			add(Origin("preset "+p.Name), p.Meanings)
		}
	}
	return rules
}

func compileLabels(labels map[string]v1alpha1.LabelValues) []labelPatterns {
	var list []labelPatterns
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		list = append(list, labelPatterns{name, pattern.Compile(labels[name])})
	}
	return list
}

func (p labelPatterns) matches(labels []metric.Label) bool {
	for _, label := range labels {
		if label.Name == p.name {
			return p.values.Matches(label.Value)
		}
	}
	return p.values.Matches("")
}

func (r *rule) appliesTo(labels []metric.Label) bool {
	for _, p := range r.labels {
		if !p.matches(labels) {
			return false
		}
	}
	return true
}

// declaration is what the rules say of one series.
type declaration struct {
	signal, kind, unit, group, category string
	// isMonitorsCategory is set if the category holds even for a series with a status of failure.
	isMonitorsCategory bool
	// failed is nil if it is left to the guess.
	failed *bool
	// labels names those that the rules matched. They tell the series from others of its metric.
	labels []string
	// signalRule gave the signal, or is nil.
	signalRule *rule
	// origins has that of each rule that said something, in order.
	origins []Origin
}

// declareSeries takes each field from the first rule that sets it. The rules are those that match the series' name.
func declareSeries(rules []*rule, labels []metric.Label) *declaration {
	d := &declaration{}
	for _, r := range rules {
		if !r.appliesTo(labels) || !d.take(r) {
			continue
		}
		for _, p := range r.labels {
			d.labels = append(d.labels, p.name)
		}
		if !slices.Contains(d.origins, r.origin) {
			d.origins = append(d.origins, r.origin)
		}
	}
	return d
}

// take fills in the fields that are still unset, and reports whether there were any.
func (d *declaration) take(r *rule) bool {
	took := false
	fill := func(field *string, value string) {
		if *field == "" && value != "" {
			*field = value
			took = true
		}
	}
	if r.Signal != "" {
		d.signalRule = cmp.Or(d.signalRule, r)
	}
	fill(&d.signal, r.Signal)
	fill(&d.kind, r.Type)
	fill(&d.unit, r.Unit)
	// A rule that has lost its signal to an earlier one meant its group and category for that signal.
	if r.Signal != "" && r.Signal != d.signal {
		return took
	}
	fill(&d.group, r.Group)
	fill(&d.category, r.Category)
	if r.origin == fromMonitor && r.Category != "" {
		d.isMonitorsCategory = true
	}
	if d.failed == nil && r.Failed != nil {
		d.failed = r.Failed
		took = true
	}
	return took
}

// kindOf applies a declared type, which cannot make or unmake a part of a histogram or summary.
func (d *declaration) kindOf(s metric.Series) metric.Kind {
	switch {
	case d.kind == "counter" && s.Kind == metric.Gauge && !s.Windowed:
		return metric.Counter
	case d.kind == "gauge" && s.Kind == metric.Counter:
		return metric.Gauge
	default:
		return s.Kind
	}
}

// speaksOf reports whether the rule that gave the signal matched a label. Nothing is then guessed
// from that label, so that a monitor can have the requests to /health counted after all.
func (d *declaration) speaksOf(label metric.Label) bool {
	return d.signalRule != nil && slices.ContainsFunc(d.signalRule.labels, func(p labelPatterns) bool { return p.name == label.Name })
}
