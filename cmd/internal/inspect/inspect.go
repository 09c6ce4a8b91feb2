// Package inspect shows how the metrics of a target are read. It polls with a real shim and declares the
// series as an agent does, so that it shows what watch would do.
package inspect

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/pattern"
	"github.com/microview-io/microview/lmap/metric"
)

// Target is one source, with the settings under which it is read.
type Target struct {
	v1alpha1.StaticTarget
	// File is the path of a saved scrape. If it is set, it stands in for the URL.
	File string
	// Analysis is shared by the targets of one monitor.
	Analysis *v1alpha1.Analysis
}

// Report is the whole result. Its JSON form is the output of the command.
type Report struct {
	Sources []Source `json:"sources"`
	// Warnings are those about a monitor, and not about one source.
	Warnings []string `json:"warnings"`
}

// Source says how one target is read.
type Source struct {
	Service string `json:"service"`
	Source  string `json:"source"`
	// Error says why it could not be read.
	Error   string   `json:"error,omitempty"`
	Presets []string `json:"presets"`
	// PeriodSeconds is the time between its polls, and PacedBy is what sets that.
	PeriodSeconds float64  `json:"periodSeconds,omitempty"`
	PacedBy       string   `json:"pacedBy,omitempty"`
	Series        int      `json:"series"`
	Features      int      `json:"features"`
	Warnings      []string `json:"warnings"`
	Metrics       []Metric `json:"metrics"`
}

// Run polls the targets side by side for some time. A saved scrape is read once.
func Run(ctx context.Context, targets []Target, duration time.Duration) (Report, error) {
	report := Report{Sources: make([]Source, len(targets))}
	group, ctx := errgroup.WithContext(ctx)
	for i, target := range targets {
		group.Go(func() (err error) {
			report.Sources[i], err = inspect(ctx, target, duration)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Report{}, err
	}
	report.Warnings = unusedRules(targets, report.Sources)
	return report, nil
}

func inspect(ctx context.Context, target Target, duration time.Duration) (Source, error) {
	analysis := *target.Analysis
	analysis.Default()
	if target.File != "" {
		url, stop, err := serveFile(target.File)
		if err != nil {
			return Source{}, err
		}
		defer stop()
		target.URL = url
		duration = 0
	}
	seen, err := observe(ctx, target.StaticTarget, analysis, duration)
	if err != nil {
		return Source{}, err
	}

	source := Source{
		Service: target.Service, Source: seen.source.GetId(), Error: seen.source.GetError(),
		Presets: []string{}, Warnings: append([]string{}, seen.source.GetWarnings()...), Metrics: []Metric{},
	}
	if target.File != "" {
		source.Source = target.File
	}
	if source.Error != "" {
		return source, nil
	}
	source.setPace(seen.source, analysis.Interval.Duration)
	source.describe(&analysis, seen)
	if target.URL != "" && len(analysis.Metrics)+len(analysis.Exclude) > 0 {
		source.addLeftOut(ctx, target.StaticTarget, &analysis)
	}
	sortMetrics(source.Metrics)
	return source, nil
}

var paceReasons = map[controlpb.Source_PacedBy]string{
	controlpb.Source_OVERLOAD: "overload", controlpb.Source_BUDGET: "budget",
	controlpb.Source_SETTING: "setting", controlpb.Source_PRESET: "preset",
}

func (s *Source) setPace(wire *controlpb.Source, interval time.Duration) {
	period := time.Duration(wire.GetPeriodNanos())
	switch {
	case period <= interval:
		s.PacedBy = "interval"
	case wire.GetRestless():
		s.PacedBy = "changes"
	default:
		s.PacedBy = paceReasons[wire.GetPacedBy()]
	}
	// The shim may have had a shorter interval than the monitor's, of which a period is a whole multiple.
	intervals := max(1, (period+interval-1)/interval)
	s.PeriodSeconds = (intervals * interval).Seconds()
}

func (s *Source) describe(analysis *v1alpha1.Analysis, seen observation) {
	readings := declare.Read(analysis, seen.offered)
	for _, p := range readings.Presets {
		if !p.Builtin {
			s.Presets = append(s.Presets, p.Name)
		}
	}
	s.Series = len(seen.offered.Series)
	s.Metrics = metricsOf(seen, readings.Series)
	if s.Series == 0 {
		s.warn("it has no series to judge: check that it serves metrics, and that a monitor's spec.metrics or spec.exclude leaves some")
	}

	features := map[string]bool{}
	for _, m := range s.Metrics {
		for _, feature := range m.Features {
			features[feature] = true
		}
	}
	s.Features = len(features)
	if s.Features > int(analysis.MaxFeatures) {
		s.warn("it gives %d features, and those past maxFeatures, %d, are not judged: raise it, or choose some with a monitor's spec.metrics or spec.exclude",
			s.Features, analysis.MaxFeatures)
	}
	if problem := declare.Choose(analysis, seen.offered).Problem; problem != "" {
		s.warn("%s", problem)
	}
	s.checkLatencies()
}

func (s *Source) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(s.Warnings, warning) {
		s.Warnings = append(s.Warnings, warning)
	}
}

// checkLatencies warns of the declarations under which the test for slow requests would go wrong.
func (s *Source) checkLatencies() {
	timedBy := map[string]string{}
	for _, m := range s.Metrics {
		if m.Signal != metric.Latency {
			continue
		}
		if m.Unit.InSeconds() == 0 {
			s.warn("%s has no known unit of time, and is taken for seconds: set its unit in a monitor's spec.meanings", m.Name)
		}
		if other := timedBy[m.Group]; other != "" && other != m.Name {
			s.warn("%s and %s are both the latency of the group %s: give one another group in a monitor's spec.meanings", other, m.Name, m.Group)
		}
		timedBy[m.Group] = m.Name
	}
}

// addLeftOut scrapes once more to list what the monitor leaves out, because a shim drops that as it reads.
func (s *Source) addLeftOut(ctx context.Context, target v1alpha1.StaticTarget, analysis *v1alpha1.Analysis) {
	var everything v1alpha1.Analysis
	everything.Default()
	seen, err := observe(ctx, target, everything, 0)
	if err != nil || seen.source.GetError() != "" {
		s.warn("the metrics that the monitor leaves out are not listed, because they cannot be read: inspect without -f to see why")
		return
	}
	seen.offered.Series = slices.DeleteFunc(seen.offered.Series, func(o declare.Offered) bool {
		_, isChosen := analysis.Rule(o.Name)
		return isChosen
	})
	s.Metrics = append(s.Metrics, metricsOf(seen, declare.Read(analysis, seen.offered).Series)...)
}

// unusedRules finds the rules of meaning that match no metric of their monitor's targets, which is often a misspelling.
func unusedRules(targets []Target, sources []Source) []string {
	names := map[*v1alpha1.Analysis][]string{}
	for i, target := range targets {
		for _, m := range sources[i].Metrics {
			names[target.Analysis] = append(names[target.Analysis], m.Name)
		}
	}
	warnings := []string{}
	for _, target := range targets {
		served := names[target.Analysis]
		delete(names, target.Analysis)
		for i, rule := range target.Analysis.Meanings {
			if len(served) > 0 && !slices.ContainsFunc(served, pattern.Compile(rule.Metrics).Matches) {
				warnings = append(warnings, fmt.Sprintf("spec.meanings[%d], for %s, matches no metric: check the name, "+
					"and leave out a histogram's _bucket, _sum or _count", i, rule.Metrics[0]))
			}
		}
	}
	return warnings
}
