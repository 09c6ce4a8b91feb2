package evaluation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap"
)

// Raw is one service of a raw recording, with what labels its ticks. Each tick counts as a row.
type Raw struct {
	Recording *playback.Recording
	// Options must name the service.
	Options playback.Options
	// Faults are the spans in which ticks are labelled. If it is nil, they are labelled while one of the service's
	// series called Metric is neither 0 nor absent. That metric is never judged.
	Faults []recording.Window
	Metric string
}

// Evaluate replays the service through the whole LMAP. observe may be nil.
func (r Raw) Evaluate(ctx context.Context, observe Observer) (Result, error) {
	options := r.Options
	metric := labelMetric{name: r.Metric, sources: map[string]*labelSource{}}
	options.Ignore = r.ignored()
	options.Call = metric.follow

	var tally Tally
	err := r.Recording.Play(ctx, options, playback.JudgedRows(func(row int, v *lmap.Verdict) error {
		labelled := r.inFault(v.Time) || r.Faults == nil && metric.isSet()
		tally.Add(v.Time, v.Score, v.Anomalous, labelled)
		if observe != nil {
			observe(row, v, labelled)
		}
		return nil
	}))
	result := tally.Result()
	switch {
	case err != nil:
		return Result{}, err
	case r.Faults == nil && !metric.found:
		return Result{}, fmt.Errorf("service %q has no metric %q: list the faults' times in a file, and give it with --faults", options.Service, r.Metric)
	case result.Rows == 0:
		return Result{}, errors.New("no tick comes after the warm-up: give a lower --train-rows")
	default:
		return result, nil
	}
}

func (r Raw) ignored() []string { return append(slices.Clip(r.Options.Ignore), r.Metric) }

func (r Raw) inFault(t time.Time) bool {
	return slices.ContainsFunc(r.Faults, func(fault recording.Window) bool { return fault.Has(t) })
}

// withTrial returns the same service, to be judged under one of a search's settings.
func (r Raw) withTrial(trial lmap.Config) Raw {
	r.Options.Training = true
	r.Options.Note = nil // The search has given the notes.
	r.Options = r.Options.WithConfig(func(cfg *lmap.Config) {
		cfg.Algorithm = trial.Algorithm
		cfg.SketchSize = trial.SketchSize
		cfg.Rank = trial.Rank
		cfg.Percentile = trial.Percentile
		cfg.FalseAlarmPeriod = trial.FalseAlarmPeriod
		cfg.Warmup = 0
		cfg.WarmupSteps = trial.WarmupSteps
	})
	return r
}

// labelMetric follows the series of one name through a service's calls.
type labelMetric struct {
	name    string
	found   bool
	sources map[string]*labelSource
}

type labelSource struct {
	indices []int
	set     bool
}

func (m *labelMetric) follow(call *mvr.Call) {
	src := m.sources[call.Source]
	switch {
	case call.Op == mvr.SetSeries:
		next := &labelSource{set: src != nil && src.set}
		for i, s := range call.Offered.Series {
			if s.Name == m.name {
				next.indices = append(next.indices, i)
				m.found = true
			}
		}
		m.sources[call.Source] = next
	case call.Op == mvr.RemoveSource:
		delete(m.sources, call.Source)
	case call.Op == mvr.Observe && src != nil:
		src.set = slices.ContainsFunc(src.indices, func(i int) bool { return i < len(call.Values) && isLabel(call.Values[i]) })
	}
}

func (m *labelMetric) isSet() bool {
	for _, src := range m.sources {
		if src.set {
			return true
		}
	}
	return false
}

func isLabel(x float64) bool { return x != 0 && !math.IsNaN(x) }
