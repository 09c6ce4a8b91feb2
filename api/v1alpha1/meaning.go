package v1alpha1

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
)

const (
	maxMeaningRules    = 256
	maxMeaningPatterns = 64
	maxMeaningLabels   = 8
	maxPatternLength   = 256
)

// MeaningRule says what the series that it matches measure. Each field that is unset comes from a
// later rule, from a preset, or last from a guess. microview inspect shows the result.
// +kubebuilder:validation:XValidation:rule="has(self.signal) || has(self.type) || has(self.unit) || has(self.group) || has(self.category) || has(self.failed)",message="says nothing: set signal, type, unit, group, category or failed"
// +kubebuilder:validation:XValidation:rule="!has(self.failed) || !has(self.signal) || self.signal in ['requests', 'latency']",message="failed applies to the signals requests and latency only"
type MeaningRule struct {
	// Metrics are names, or patterns with * and ?. A histogram or summary goes by
	// its name without _bucket, _sum or _count.
	// +required
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=256
	// +listType=atomic
	Metrics []string `json:"metrics"`

	// Labels narrows the rule to the series in which each of these labels has one of its values.
	// +kubebuilder:validation:MaxProperties=8
	Labels map[string]LabelValues `json:"labels,omitempty"`

	// Signal is the part that the series play in the service's health. Those of
	// clock, peak and exporter are not judged.
	// +kubebuilder:validation:Enum=requests;failures;latency;waiting;saturation;resource;heap;limit;housekeeping;up;flag;startTime;uptime;clock;peak;exporter;other
	Signal string `json:"signal,omitempty"`

	// Type corrects a counter that is served as a gauge, or the reverse. It does
	// nothing to a histogram or summary.
	// +kubebuilder:validation:Enum=counter;gauge
	Type string `json:"type,omitempty"`

	// Unit is that of the values. A plain number has none.
	// +kubebuilder:validation:Enum=seconds;milliseconds;microseconds;nanoseconds;bytes;none
	Unit string `json:"unit,omitempty"`

	// Group joins requests with their failures, latency and waiting, or a resource
	// with its limit. A metric that has none is in the group of its own name.
	// +kubebuilder:validation:MaxLength=256
	Group string `json:"group,omitempty"`

	// Category is cpu, memory, io, network, errors, latency, load, or a word of your own.
	// +kubebuilder:validation:Pattern=`^[a-z][a-z0-9-]{0,62}$`
	Category string `json:"category,omitempty"`

	// Failed says whether these series of requests or latency count requests that
	// the service failed. When unset, a status such as 503 says so.
	Failed *bool `json:"failed,omitempty"`
}

// LabelValues are values of a label, or patterns with * and ?. A series that lacks the label has the value "".
// +kubebuilder:validation:MinItems=1
// +kubebuilder:validation:MaxItems=64
// +kubebuilder:validation:items:MaxLength=256
// +listType=atomic
type LabelValues []string

// PresetName is that of a preset, or all.
// +kubebuilder:validation:Enum=all;cadvisor;envoy;exporter;go;haproxy;istio;jvm;mysql;nginx;node-exporter;nodejs;opentelemetry;postgresql;process;python;redis
type PresetName string

var (
	presetNames = strings.Fields("all cadvisor envoy exporter go haproxy istio jvm mysql nginx node-exporter nodejs " +
		"opentelemetry postgresql process python redis")
	signalNames = strings.Fields("requests failures latency waiting saturation resource heap limit housekeeping up flag " +
		"startTime uptime clock peak exporter other")
	typeNames = strings.Fields("counter gauge")
	unitNames = strings.Fields("seconds milliseconds microseconds nanoseconds bytes none")
)

func (a *Analysis) validateMeanings() error {
	if len(a.Meanings) > maxMeaningRules {
		return fmt.Errorf("meanings has more than %d entries: use patterns", maxMeaningRules)
	}
	for i, rule := range a.Meanings {
		if err := rule.validate(); err != nil {
			return fmt.Errorf("meanings[%d].%w", i, err)
		}
	}
	for i, name := range a.DisabledPresets {
		if !slices.Contains(presetNames, string(name)) {
			return fmt.Errorf("disabledPresets[%d] is %.40q: use one of %s", i, name, strings.Join(presetNames, ", "))
		}
	}
	return nil
}

func (r *MeaningRule) validate() error {
	if len(r.Metrics) == 0 || len(r.Metrics) > maxMeaningPatterns {
		return fmt.Errorf("metrics has %d entries: give from 1 to %d names, or patterns like http_*", len(r.Metrics), maxMeaningPatterns)
	}
	for i, pattern := range r.Metrics {
		if len(pattern) > maxPatternLength {
			return fmt.Errorf("metrics[%d] has %d bytes: use at most %d", i, len(pattern), maxPatternLength)
		}
		if err := validatePattern(pattern); err != nil {
			return fmt.Errorf("metrics[%d] %w", i, err)
		}
	}
	for _, field := range []struct {
		name, value string
		choices     []string
	}{{"signal", r.Signal, signalNames}, {"type", r.Type, typeNames}, {"unit", r.Unit, unitNames}} {
		if field.value != "" && !slices.Contains(field.choices, field.value) {
			return fmt.Errorf("%s is %.40q: use one of %s", field.name, field.value, strings.Join(field.choices, ", "))
		}
	}
	switch {
	case len(r.Group) > maxPatternLength:
		return fmt.Errorf("group has %d bytes: use at most %d", len(r.Group), maxPatternLength)
	case r.Category != "" && !categoryWord.MatchString(r.Category):
		return fmt.Errorf("category is %.40q: use one word in lower case, like errors", r.Category)
	case r.Signal+r.Type+r.Unit+r.Group+r.Category == "" && r.Failed == nil:
		return fmt.Errorf("signal is unset, and the rule says nothing else of %s: set signal, type, unit, group, category or failed", r.Metrics[0])
	case r.Failed != nil && !slices.Contains([]string{"", "requests", "latency"}, r.Signal):
		return fmt.Errorf("failed is set for the signal %s: remove it, or set signal to requests or latency", r.Signal)
	}
	return validateLabelValues(r.Labels)
}

func validateLabelValues(labels map[string]LabelValues) error {
	if len(labels) > maxMeaningLabels {
		return fmt.Errorf("labels has %d entries: use at most %d", len(labels), maxMeaningLabels)
	}
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		values := labels[name]
		if len(values) == 0 || len(values) > maxMeaningPatterns {
			return fmt.Errorf("labels.%s has %d values: give from 1 to %d, or patterns like 5??", name, len(values), maxMeaningPatterns)
		}
		for i, pattern := range values {
			if _, err := path.Match(pattern, ""); err != nil || len(pattern) > maxPatternLength {
				return fmt.Errorf("labels.%s[%d] is %.40q: use a label's value or a pattern like 5??, of at most %d bytes", name, i, pattern, maxPatternLength)
			}
		}
	}
	return nil
}
