package v1alpha1

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const (
	maxSketchSize    = 128
	maxCategoryRules = 256
)

// Detector tunes how features are judged.
// +kubebuilder:validation:XValidation:rule="!has(self.rank) || self.algorithm == 'classic'",message="rank applies to classic only: remove it, or set algorithm: classic"
// +kubebuilder:validation:XValidation:rule="!has(self.rank) || self.rank <= (has(self.sketchSize) ? self.sketchSize : 25)",message="rank must not be above sketchSize"
type Detector struct {
	// Algorithm is adaptive, or classic for the thesis's detector.
	// +kubebuilder:default=adaptive
	// +kubebuilder:validation:Enum=adaptive;classic
	Algorithm string `json:"algorithm,omitempty"`

	// Warmup is how long to learn before judging.
	// +kubebuilder:default="30s"
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('0s')",message="must be a time like 30s"
	Warmup *metav1.Duration `json:"warmup,omitempty"`

	// FalseAlarmPeriod is the calm time that adaptive aims to leave between false
	// alarms. A longer one makes it less sensitive.
	// +kubebuilder:default="1h"
	// +kubebuilder:validation:XValidation:rule="duration(self) > duration('0s')",message="must be a time like 1h"
	FalseAlarmPeriod *metav1.Duration `json:"falseAlarmPeriod,omitempty"`

	// SketchSize is the number of directions learned. It defaults to 8 for adaptive
	// and 25 for classic.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=128
	SketchSize int32 `json:"sketchSize,omitempty"`

	// Rank is the number of directions that classic projects on, up to sketchSize.
	// It defaults to 10.
	// +kubebuilder:validation:Minimum=1
	Rank int32 `json:"rank,omitempty"`

	// Percentile of past scores that the threshold starts from. It defaults to 99.
	// +kubebuilder:validation:Minimum=50
	// +kubebuilder:validation:Maximum=100
	// +kubebuilder:validation:ExclusiveMaximum=true
	Percentile float64 `json:"percentile,omitempty"`

	// PersistAfter is how long an alarm lasts before it is called persistent. Set it above
	// the time that the autoscaler needs to add a replica. It defaults to 30s.
	// +kubebuilder:validation:XValidation:rule="duration(self) > duration('0s')",message="must be a time like 30s"
	PersistAfter *metav1.Duration `json:"persistAfter,omitempty"`

	// LeastImpact is the smallest harm of each kind that is reported as an anomaly's impact.
	LeastImpact *LeastImpact `json:"leastImpact,omitempty"`

	// Categories say what kind of failure a metric speaks of. The first that matches
	// applies, and then the built-in rules.
	// +kubebuilder:validation:MaxItems=256
	// +listType=atomic
	Categories []CategoryRule `json:"categories,omitempty"`

	// Model names a model file to start from, so that no warm-up is needed. The ConfigMap is
	// not watched: give a new model a new name or key, and running LMAPs start again from it.
	// Its namespace must be in the chart's modelNamespaces. When unset, the detector learns from live data alone.
	Model *ConfigMapKey `json:"model,omitempty"`
}

// LeastImpact gives the size below which each kind of harm does not count. A smaller change may
// still be an anomaly, but has no impact.
type LeastImpact struct {
	// ErrorRatio is the rise in the share of requests that fail. It defaults to 0.01, which is one request in a hundred.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:ExclusiveMinimum=true
	// +kubebuilder:validation:Maximum=1
	ErrorRatio *float64 `json:"errorRatio,omitempty"`

	// Latency is the time that a request must take before it counts as slow. It defaults to 50ms.
	// +kubebuilder:validation:XValidation:rule="duration(self) > duration('0s')",message="must be a time like 50ms"
	Latency *metav1.Duration `json:"latency,omitempty"`

	// Outage is the time for which the service must not have answered. It defaults to 250ms.
	// +kubebuilder:validation:XValidation:rule="duration(self) > duration('0s')",message="must be a time like 250ms"
	Outage *metav1.Duration `json:"outage,omitempty"`

	// Saturation is the rise in the share of the time for which the service is denied a resource. It defaults to 0.1.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:ExclusiveMinimum=true
	// +kubebuilder:validation:Maximum=1
	Saturation *float64 `json:"saturation,omitempty"`
}

func (l *LeastImpact) validate() error {
	isShare := func(x float64) bool { return x > 0 && x <= 1 }
	switch {
	case l == nil:
		return nil
	case l.ErrorRatio != nil && !isShare(*l.ErrorRatio):
		return fmt.Errorf("leastImpact.errorRatio is %v: use a share above 0 and up to 1, like 0.01 for 1%%", *l.ErrorRatio)
	case l.Latency != nil && l.Latency.Duration <= 0:
		return fmt.Errorf("leastImpact.latency is %v: use a time like 50ms", l.Latency.Duration)
	case l.Outage != nil && l.Outage.Duration <= 0:
		return fmt.Errorf("leastImpact.outage is %v: use a time like 250ms", l.Outage.Duration)
	case l.Saturation != nil && !isShare(*l.Saturation):
		return fmt.Errorf("leastImpact.saturation is %v: use a share above 0 and up to 1, like 0.1 for 10%%", *l.Saturation)
	}
	return nil
}

// CategoryRule gives a failure category to the features that it matches.
type CategoryRule struct {
	// Metric is a metric's or a feature's name, or a pattern with * and ?.
	// +required
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	Metric string `json:"metric"`

	// Category is cpu, memory, io, network, errors, latency, load, or a word of your own.
	// A rise in a metric of errors is never adopted as normal.
	// +required
	// +kubebuilder:validation:Pattern=`^[a-z][a-z0-9-]{0,62}$`
	Category string `json:"category"`
}

var categoryWord = regexp.MustCompile(`^[a-z][a-z0-9-]{0,62}$`)

// ConfigMapKey names one entry of a ConfigMap in the monitor's namespace.
type ConfigMapKey struct {
	// Name is the ConfigMap's.
	// +required
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$`
	Name string `json:"name"`

	// Key is the entry's, in data or binaryData.
	// +required
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	Key string `json:"key"`
}

func (d *Detector) validate() error {
	switch {
	case d.Algorithm != "" && d.Algorithm != "adaptive" && d.Algorithm != "classic":
		return fmt.Errorf("algorithm is %q: use adaptive or classic", d.Algorithm)
	case d.Warmup != nil && d.Warmup.Duration < 0:
		return fmt.Errorf("warmup is %v: use a time like 30s", d.Warmup.Duration)
	case d.FalseAlarmPeriod != nil && d.FalseAlarmPeriod.Duration <= 0:
		return fmt.Errorf("falseAlarmPeriod is %v: use a time like 1h", d.FalseAlarmPeriod.Duration)
	case d.SketchSize < 0 || d.SketchSize > maxSketchSize:
		return fmt.Errorf("sketchSize is %d: choose from 1 to %d", d.SketchSize, maxSketchSize)
	case d.Rank != 0 && d.Algorithm != "classic":
		return errors.New("rank applies to classic only: remove it, or set algorithm: classic")
	case d.Rank < 0 || d.Rank > cmp.Or(d.SketchSize, 25):
		return fmt.Errorf("rank is %d: choose from 1 to sketchSize", d.Rank)
	case d.Percentile != 0 && (d.Percentile < 50 || d.Percentile >= 100):
		return fmt.Errorf("percentile is %v: choose one like 99, at least 50 and below 100", d.Percentile)
	case d.PersistAfter != nil && d.PersistAfter.Duration <= 0:
		return fmt.Errorf("persistAfter is %v: use a time like 30s", d.PersistAfter.Duration)
	case len(d.Categories) > maxCategoryRules:
		return fmt.Errorf("categories has more than %d entries: use patterns", maxCategoryRules)
	}
	for i, rule := range d.Categories {
		if err := validatePattern(rule.Metric); err != nil {
			return fmt.Errorf("categories[%d].metric %w", i, err)
		}
		if !categoryWord.MatchString(rule.Category) {
			return fmt.Errorf("categories[%d].category is %.40q: use one word in lower case, like errors", i, rule.Category)
		}
	}
	return d.LeastImpact.validate()
}
