package v1alpha1

import (
	"cmp"
	"fmt"
	"path"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const (
	minInterval = 10 * time.Millisecond
	maxInterval = time.Hour
	maxFeatures = 16384
	maxRules    = 1024
)

// Analysis configures the pipeline that each service of a monitor gets.
type Analysis struct {
	// Interval is the time between looks, from 10ms to 1h. The administrator may
	// set a longer minimum.
	// +kubebuilder:default="100ms"
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('10ms') && duration(self) <= duration('1h')",message="must be a time from 10ms to 1h"
	Interval *metav1.Duration `json:"interval,omitempty"`

	// Scrape says how often exporters are read. When unset, each gets 3% of its time.
	Scrape Scrape `json:"scrape,omitzero"`

	// Metrics chooses the metrics to judge. The first rule that matches a name
	// applies. When unset, every metric is judged.
	// +kubebuilder:validation:MaxItems=1024
	// +listType=atomic
	Metrics []MetricRule `json:"metrics,omitempty"`

	// Exclude lists patterns of metric names to leave out. It wins over metrics.
	// +kubebuilder:validation:MaxItems=1024
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=256
	// +listType=atomic
	Exclude []string `json:"exclude,omitempty"`

	// Meanings say what metrics measure, where a preset or the guess is wrong or has no
	// answer. They do not change which metrics are chosen.
	// +kubebuilder:validation:MaxItems=256
	// +listType=atomic
	Meanings []MeaningRule `json:"meanings,omitempty"`

	// DisabledPresets names the presets not to use, or all. When unset, each applies to
	// the sources that serve its metrics.
	// +kubebuilder:validation:MaxItems=32
	// +listType=set
	DisabledPresets []PresetName `json:"disabledPresets,omitempty"`

	// MaxFeatures bounds a service's features. Those past it are reported and left
	// out. The administrator may set a lower maximum.
	// +kubebuilder:default=2048
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=16384
	MaxFeatures int32 `json:"maxFeatures,omitempty"`

	// Detector tunes how features are judged.
	// +kubebuilder:default={}
	Detector Detector `json:"detector,omitzero"`
}

// MetricRule says how the metrics that it matches become features.
type MetricRule struct {
	// Name is a metric's name, or a pattern with * and ?. A histogram or summary
	// goes by its name without _bucket, _sum or _count.
	// +required
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=256
	Name string `json:"name"`

	// By lists the labels that keep series apart; all others are summed over.
	// When unset, those that hold a status or change a series' meaning are kept.
	// An empty list keeps none.
	// +kubebuilder:validation:MaxItems=32
	// +kubebuilder:validation:items:MaxLength=256
	// +listType=atomic
	By []string `json:"by,omitzero"`

	// Aggregation combines replicas: mean, sum, max, min, or the name of a function
	// registered in the agent. It defaults to mean.
	// +kubebuilder:validation:MaxLength=64
	Aggregation string `json:"aggregation,omitempty"`
}

// Default fills in the fields whose default does not depend on the algorithm.
func (a *Analysis) Default() {
	a.Interval = cmp.Or(a.Interval, &metav1.Duration{Duration: 100 * time.Millisecond})
	a.MaxFeatures = cmp.Or(a.MaxFeatures, 2048)
	d := &a.Detector
	d.Algorithm = cmp.Or(d.Algorithm, "adaptive")
	d.Warmup = cmp.Or(d.Warmup, &metav1.Duration{Duration: 30 * time.Second})
	d.FalseAlarmPeriod = cmp.Or(d.FalseAlarmPeriod, &metav1.Duration{Duration: time.Hour})
}

// Validate returns the first fault, which starts with the path of its field.
func (a *Analysis) Validate() error {
	switch {
	case a.Interval != nil && (a.Interval.Duration < minInterval || a.Interval.Duration > maxInterval):
		return fmt.Errorf("interval is %v: choose one from 10ms to 1h", a.Interval.Duration)
	case a.MaxFeatures < 0 || a.MaxFeatures > maxFeatures:
		return fmt.Errorf("maxFeatures is %d: choose from 1 to %d", a.MaxFeatures, maxFeatures)
	case len(a.Metrics)+len(a.Exclude) > maxRules:
		return fmt.Errorf("metrics and exclude have more than %d entries: use patterns", maxRules)
	}
	if err := a.Scrape.validate(); err != nil {
		return err
	}
	for i, rule := range a.Metrics {
		if err := validatePattern(rule.Name); err != nil {
			return fmt.Errorf("metrics[%d].name %w", i, err)
		}
	}
	for i, pattern := range a.Exclude {
		if err := validatePattern(pattern); err != nil {
			return fmt.Errorf("exclude[%d] %w", i, err)
		}
	}
	if err := a.validateMeanings(); err != nil {
		return err
	}
	if err := a.Detector.validate(); err != nil {
		return fmt.Errorf("detector.%w", err)
	}
	return nil
}

func validatePattern(pattern string) error {
	if _, err := path.Match(pattern, ""); err != nil || pattern == "" {
		return fmt.Errorf("is %q: use a metric's name or a pattern like http_*", pattern)
	}
	return nil
}

// Rule returns the rule for a metric's name, or false if it is not to be judged.
func (a *Analysis) Rule(name string) (MetricRule, bool) {
	// path.Match gives a meaning to the slash that metric names do not.
	matches := func(pattern string) bool {
		ok, _ := path.Match(strings.ReplaceAll(pattern, "/", "\x00"), strings.ReplaceAll(name, "/", "\x00"))
		return ok
	}
	for _, pattern := range a.Exclude {
		if matches(pattern) {
			return MetricRule{}, false
		}
	}
	for _, rule := range a.Metrics {
		if matches(rule.Name) {
			return rule, true
		}
	}
	return MetricRule{}, len(a.Metrics) == 0
}
