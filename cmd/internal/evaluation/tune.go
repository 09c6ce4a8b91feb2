package evaluation

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/lmap"
)

const (
	trainPercent = 70
	minRows      = 30
)

// Trial is one point of the search.
type Trial struct {
	Config lmap.Config
	Result Result
}

// Search is a grid of settings, tried on one recording.
type Search struct {
	Rows  *recording.Spool
	Label string
	// Raw, if set, stands in for Rows.
	Raw *Raw
	// Base has the settings that are not searched. If it sets Algorithm, SketchSize, Rank,
	// Percentile or FalseAlarmPeriod, every trial uses that value.
	Base lmap.Config
	// Progress is called with the share of the trials that are done. Calls never overlap.
	Progress func(share float64)
}

// Run trains each setting on the first 70% of the rows, and scores it on the rest.
// Trials come in the grid's order, which starts from the defaults.
func (s Search) Run(ctx context.Context) ([]Trial, error) {
	extent, err := s.measure(ctx)
	if err != nil {
		return nil, err
	}
	if extent.Ticks < minRows {
		return nil, fmt.Errorf("%d data rows are too few to tune on: it takes %d", extent.Ticks, minRows)
	}
	base := s.Base
	base.WarmupSteps = extent.Ticks * trainPercent / 100
	base.Interval = extent.Interval
	trials, err := grid(base, extent.Features)
	if err != nil {
		return nil, err
	}

	var mu sync.Mutex
	done := 0
	runTrial := func(ctx context.Context, t *Trial) (err error) {
		t.Result, err = s.Evaluate(ctx, t.Config, nil)
		if err != nil {
			return err
		}
		if t.Result.Events == 0 {
			where := fmt.Sprintf(" in column %q", s.Label)
			if s.Raw != nil {
				where = ""
			}
			return fmt.Errorf("no row from %d on, the last %d%%, is labelled%s, so every F1 is 0: end the recording sooner after a fault",
				base.WarmupSteps, 100-trainPercent, where)
		}
		mu.Lock()
		defer mu.Unlock()
		done++
		s.Progress(float64(done) / float64(len(trials)))
		return nil
	}
	// The first trial runs alone, so that bad input is reported before any progress is.
	if err := runTrial(ctx, &trials[0]); err != nil {
		return nil, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := 1; i < len(trials); i++ {
		group.Go(func() error { return runTrial(ctx, &trials[i]) })
	}
	return trials, group.Wait()
}

func (s Search) measure(ctx context.Context) (extent playback.Extent, err error) {
	if s.Raw != nil {
		options := s.Raw.Options
		options.Training = true
		options.Ignore = s.Raw.ignored()
		return s.Raw.Recording.Measure(ctx, options)
	}
	// Every column but that of the labels is a feature.
	extent = playback.Extent{Ticks: s.Rows.Len(), Features: len(s.Rows.Rows().Names()) - 1}
	if extent.Ticks >= minRows {
		extent.Interval, err = recording.Interval(s.Rows.Rows())
	}
	return extent, err
}

// Evaluate runs one trial. observe may be nil.
func (s Search) Evaluate(ctx context.Context, trial lmap.Config, observe Observer) (Result, error) {
	if s.Raw != nil {
		return s.Raw.withTrial(trial).Evaluate(ctx, observe)
	}
	return Evaluate(ctx, s.Rows.Rows(), s.Label, trial, observe)
}

// Best returns the first trial of the highest F1, so that a tie goes to the defaults.
func Best(trials []Trial) (best Trial) {
	for i, t := range trials {
		if i == 0 || t.Result.F1 > best.Result.F1 {
			best = t
		}
	}
	return best
}

// grid returns a trial for each valid combination of settings. Each list of values starts with the default.
func grid(base lmap.Config, features int) (trials []Trial, err error) {
	for _, algorithm := range choices(base.Algorithm, lmap.Adaptive, lmap.Classic) {
		sizes := []int{8, 2, 4, 16, 32}
		ranks := []int{0}
		percentiles := []float64{99, 95, 98, 99.5, 99.9}
		periods := []time.Duration{0}
		switch {
		case algorithm == lmap.Classic:
			sizes = []int{25, 8, 16}
			ranks = choices(base.Rank, 10, 1, 2, 5)
			percentiles = []float64{99, 95, 99.9}
		case base.Rank != 0:
			// Only the classic algorithm has a rank.
			continue
		case base.Interval < time.Hour/100:
			// With rows this close together, the percentile is only where the threshold starts from,
			// so the false alarm period is searched instead.
			percentiles = []float64{99}
			periods = []time.Duration{time.Hour, time.Minute, 10 * time.Minute, 24 * time.Hour, 720 * time.Hour}
		}
		for _, size := range choices(base.SketchSize, sizes...) {
			for _, rank := range ranks {
				rankTooHigh := rank > size || rank > max(1, features-1)
				if base.Rank == 0 && rankTooHigh {
					continue
				}
				for _, percentile := range choices(base.Percentile, percentiles...) {
					for _, period := range choices(base.FalseAlarmPeriod, periods...) {
						cfg := base
						cfg.Algorithm = algorithm
						cfg.SketchSize = size
						cfg.Rank = rank
						cfg.Percentile = percentile
						cfg.FalseAlarmPeriod = period
						err = cfg.Validate()
						if err == nil {
							trials = append(trials, Trial{Config: cfg})
						}
					}
				}
			}
		}
	}
	if len(trials) == 0 {
		return nil, fmt.Errorf("no setting is left to try: %w", err)
	}
	return trials, nil
}

// choices returns the values to try for one setting: only fixed if that is set, and otherwise all the options.
func choices[T comparable](fixed T, options ...T) []T {
	if fixed != *new(T) {
		return []T{fixed}
	}
	return options
}
