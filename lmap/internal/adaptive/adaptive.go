// Package adaptive is the default algorithm. It runs the baseline, score and threshold stages
// as the interval's regime asks, and decides what each of them learns from a step.
package adaptive

import (
	"math"
	"time"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/internal/baseline"
	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/threshold"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Scorer implements the scorer of package lmap, which documents its methods.
type Scorer struct {
	stages
	mahalanobis *score.Mahalanobis
	policy      policy
}

// stages are the parts that differ between regimes.
type stages struct {
	// medians is nil unless ticks confirm each other, and allowances is nil for rows that span days.
	medians    *score.Medians
	allowances *baseline.Allowances
	baseline   *baseline.Baseline
	combiner   combiner
	// The first of the thresholds is the alarm's.
	thresholds threshold.Set
}

// combiner makes a regime's one distance from those of the channels, and gives its thresholds their scores.
type combiner interface {
	// distance is told whether the warm-up is over.
	distance(squared score.Squared, ready bool) float64
	// addBlame adds each feature's part in the channels other than level and change.
	addBlame(parts []float64)
	// learnScore gives the thresholds the last step. With discountAlarms, one that passed a threshold counts for less.
	learnScore(outcome *alarm.Outcome, discountAlarms bool)
	save(model *modelformat.Data)
	load(model *modelformat.Data)
}

var stagesOf = [...]func(interval time.Duration) stages{
	tuning.Fast:     fastStages,
	tuning.Slow:     slowStages,
	tuning.Seasonal: seasonalStages,
}

// New returns a scorer with no features.
func New(settings tuning.Settings) *Scorer {
	s := &Scorer{
		stages:      stagesOf[tuning.RegimeOf(settings.Interval)](settings.Interval),
		mahalanobis: score.NewMahalanobis(settings),
		policy:      newPolicy(settings),
	}
	s.Configure(settings, 0)
	return s
}

// Configure takes new settings, and drops the features from width on.
func (s *Scorer) Configure(settings tuning.Settings, width int) {
	s.policy.configure(settings)
	if s.medians != nil {
		s.medians.Truncate(width)
	}
	s.baseline.Truncate(width)
	s.mahalanobis.Resize(width, settings.SketchSize)
	s.thresholds.Configure(settings)
}

// Start begins the history of feature i again.
func (s *Scorer) Start(i int, fromZero bool) {
	s.baseline.Start(i, fromZero)
	s.mahalanobis.Start(i)
	before := math.NaN()
	if fromZero {
		before = 0
	}
	s.startMedian(i, before)
}

func (s *Scorer) startMedian(i int, before float64) {
	if s.medians != nil {
		s.medians.Start(i, before)
	}
}

// StoodStill reports whether feature i has mostly kept one value of late.
func (s *Scorer) StoodStill(i int) bool { return s.baseline.StoodStill(i) }

// Describe gives each feature's traits.
func (s *Scorer) Describe(list []traits.Traits) {
	if s.medians != nil {
		s.medians.Compact()
	}
	s.baseline.Describe(list)
	s.refresh(s.policy.earlyWarmup())
}

// ReplicasChanged says that feature i rests on other replicas.
func (s *Scorer) ReplicasChanged(i int, ratio float64) {
	s.baseline.ReplicasChanged(i, ratio, s.policy.inAlarm())
	if !s.baseline.Judges(i) {
		s.startMedian(i, math.NaN())
	}
}

// Confirm returns the medians of the last vectors, where ticks confirm each other.
func (s *Scorer) Confirm(x []float64) []float64 {
	if s.medians == nil {
		return x
	}
	return s.medians.Add(x)
}

// Measure returns how far x lies from normal.
func (s *Scorer) Measure(t time.Time, x, residuals []float64) float64 {
	s.baseline.Standardise(t, x)
	squared := s.mahalanobis.Measure(s.baseline.Level.Z, s.baseline.Change.Z, residuals)
	return s.combiner.distance(squared, s.policy.ready)
}

// Limits are the scores at which an alarm opens and closes.
func (s *Scorer) Limits() (open, closed float64) {
	t := s.thresholds.Thresholds[0]
	return t.Open, t.Close
}

// Blame sets each feature's part in the last distance.
func (s *Scorer) Blame(parts []float64) {
	s.mahalanobis.Blame(parts)
	s.combiner.addBlame(parts)
	if s.allowances != nil {
		s.allowances.FavourErrors(s.baseline, parts)
	}
}

// Failing reports whether the last vector shows errors or throttling.
func (s *Scorer) Failing() bool { return s.baseline.Failing() }

// Expected is the value that would have been normal for feature i.
func (s *Scorer) Expected(i int) float64 { return s.baseline.Expected(i) }

// Learn takes the outcome of the last vector. The policy decides, and this only carries it out.
func (s *Scorer) Learn(outcome *alarm.Outcome) {
	p := &s.policy
	p.begin(outcome)

	failing := p.suspect && s.baseline.IgnoreFailures()
	s.baseline.Learn(p.outlierWeight())
	if stride, due := p.sketchRow(); due {
		s.mahalanobis.Learn(stride)
	}
	if p.scoreCounts(outcome) && !failing {
		s.combiner.learnScore(outcome, p.discountAlarms())
	}
	if p.end(outcome) {
		s.baseline.Adopt()
		outcome.Adopted = true
	}
	if s.allowances != nil {
		s.adoptSettled(outcome)
	}
	s.update(outcome.Transition == alarm.WarmedUp)
}

func (s *Scorer) adoptSettled(outcome *alarm.Outcome) {
	if outcome.Transition == alarm.Start {
		s.allowances.BeginAlarm(s.baseline, outcome.Harmed)
	}
	if s.allowances.AdoptSettled(s.baseline, outcome.Anomalous) {
		outcome.Adopted = true
	}
}

// update lets what has been learned take effect: once a block, or at once while some level is new.
func (s *Scorer) update(warmedUp bool) {
	p := &s.policy
	relearning := s.baseline.CountRelearning()
	endOfBlock := p.endOfBlock()
	if !endOfBlock && !warmedUp && !relearning && !p.shortHistory() {
		return
	}
	s.baseline.Fold()
	if warmedUp {
		// A gauge of failures may get its first values late, as the count of lost packets waits for the
		// fabric. Were it learned only then, the first failures would become its normal.
		for i := range s.baseline.UnseenFailures {
			s.Start(i, true)
		}
	}
	if endOfBlock {
		s.baseline.EndBlock(p.closeBlock())
	}
	s.refresh(p.spreadChanged || p.earlyWarmup())
	if endOfBlock || warmedUp {
		s.thresholds.Update()
	}
}

func (s *Scorer) refresh(trustOutliers bool) {
	judged := s.baseline.Refresh(trustOutliers)
	s.thresholds.AllowFor(judged)
}

// Save writes what was learned of the given features, and of the whole.
func (s *Scorer) Save(model *modelformat.Data, features []int) {
	s.baseline.Save(model, features)
	s.mahalanobis.Save(model, features)
	s.combiner.save(model)
}

// Load takes what a model says of the whole.
func (s *Scorer) Load(model *modelformat.Data) {
	s.policy.resume(model.Steps)
	s.baseline.Load(model)
	s.mahalanobis.Load(model)
	s.thresholds.Features = len(model.Features)
	s.combiner.load(model)
}

// LoadFeature gives feature i the history of the model's feature from.
func (s *Scorer) LoadFeature(i int, model *modelformat.Data, from int) {
	s.baseline.LoadFeature(i, model, from)
	s.mahalanobis.LoadFeature(i, model, from)
	if s.baseline.Judges(i) {
		s.startMedian(i, s.baseline.Expected(i))
	}
}
