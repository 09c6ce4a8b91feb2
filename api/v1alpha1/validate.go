package v1alpha1

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const (
	minInterval    = 10 * time.Millisecond
	maxInterval    = time.Hour
	maxFeatures    = 16384
	maxSketchSize  = 128
	maxRules       = 1024
	maxServiceName = 253
)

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
func (m *MetricMonitor) Validate() error {
	for i, t := range m.Spec.StaticTargets {
		if t.Service = cmp.Or(t.Service, m.Name); t.Service == "" {
			return fmt.Errorf("spec.staticTargets[%d].service is missing: set it, or metadata.name", i)
		}
		if err := t.Validate(); err != nil {
			return fmt.Errorf("spec.staticTargets[%d]: %w", i, err)
		}
	}
	if err := m.Spec.Validate(); err != nil {
		return fmt.Errorf("spec.%w", err)
	}
	return nil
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
	}
	return nil
}

// Validate checks the form of a target, not that it exists.
func (t StaticTarget) Validate() error {
	set := 0
	for _, isSet := range []bool{t.URL != "", t.Cgroup != "", t.PID != 0} {
		if isSet {
			set++
		}
	}
	switch {
	case set != 1:
		return errors.New("set exactly one of url, cgroup and pid")
	case t.PID < 0:
		return fmt.Errorf("pid is %d: use the ID of a running process", t.PID)
	case len(t.Service) > maxServiceName || !utf8.ValidString(t.Service) || strings.ContainsFunc(t.Service, unicode.IsControl):
		return fmt.Errorf("service is %.40q: use up to %d printable characters", t.Service, maxServiceName)
	case t.URL == "":
		return nil
	}
	const fix = "write it like http://localhost:9100/metrics"
	u, err := url.Parse(t.URL)
	if err != nil {
		return fmt.Errorf("the URL is malformed (%w): %s", errors.Unwrap(err), fix) // the outer error repeats any password
	}
	_, portErr := strconv.ParseUint(cmp.Or(u.Port(), "80"), 10, 16)
	if u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || portErr != nil {
		return fmt.Errorf("%q is not an http or https URL with a host and a valid port: %s", u.Redacted(), fix)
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
