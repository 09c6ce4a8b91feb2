package lmap

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/internal/features"
	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Detector judges a stream of feature vectors. Use an LMAP for raw series.
type Detector struct {
	cfg    Config
	rules  []traits.Rule
	traits []traits.Traits
	// unjudged lists the features whose names say that they are clocks, limits and the like.
	unjudged []int

	scorer    scorer
	confirmer score.Confirmer
	alarm     *alarm.Alarm

	// lastStep is the time of the step before, or zero.
	lastStep    time.Time
	warmupTime  time.Duration
	warmupSteps int

	verdict Verdict
	// outcome is a field because a local variable would be allocated at each step.
	outcome alarm.Outcome
}

// NewDetector returns a detector for vectors of the named features. What each one measures is
// guessed from its name. One that seems to be a clock, a limit or a high-water mark counts as not observed.
func NewDetector(cfg Config, names []string) (*Detector, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	algorithm, hold := newScorer(cfg)
	d := &Detector{
		cfg:       cfg,
		rules:     cfg.rules(),
		scorer:    algorithm,
		confirmer: score.NewConfirmer(cfg.Interval, hold),
		alarm:     alarm.New(cfg.settings(), hold),
		verdict: Verdict{
			Top: make([]Blame, 0, alarm.MaxBlamed), Measurements: make([]Measurement, 0, alarm.MaxBlamed), Harms: make([]Harm, 0, alarm.MaxHarms),
		},
	}
	if cfg.Model != nil {
		d.scorer.Load(&cfg.Model.data)
	}
	for i, name := range names {
		d.start(i, false)
		if from, known := cfg.Model.find(name); known {
			d.scorer.LoadFeature(i, &cfg.Model.data, from)
		}
		meaning, kind := guess.OfFeature(name)
		d.traits[i] = traits.Of(meaning, traits.PartOf(kind)).With(d.rules, name)
		if !traits.Judged(meaning.Signal) {
			d.unjudged = append(d.unjudged, i)
		}
	}
	d.setNames(slices.Clone(names))
	return d, nil
}

// Step judges one vector, which has a value for each name, and learns from it.
// NaN, and any value beyond ±1e100, counts as not observed. Step does not allocate.
func (d *Detector) Step(t time.Time, features []float64) *Verdict {
	if width := len(d.verdict.Features); len(features) != width {
		panic(fmt.Sprintf("lmap: %d values for %d features", len(features), width))
	}
	step := d.beginStep(t)
	return d.stepVector(&step, features)
}

// beginStep moves the clock on. Only the wall clock is used, since that is what a recording has. If it
// stands still or is set back, an interval is taken to have passed.
func (d *Detector) beginStep(t time.Time) alarm.Step {
	step := alarm.Step{Time: t.Round(0), Elapsed: d.cfg.Interval, Values: d.verdict.Features}
	if elapsed := step.Time.Sub(d.lastStep); elapsed > 0 && !d.lastStep.IsZero() {
		step.Elapsed = elapsed
	}
	d.lastStep = step.Time
	d.verdict.Time = t
	return step
}

func (d *Detector) stepVector(step *alarm.Step, features []float64) *Verdict {
	v := &d.verdict
	simd.Screen(features, v.Features, tuning.MaxMagnitude)
	for _, i := range d.unjudged {
		v.Features[i] = math.NaN()
	}

	step.Values = d.scorer.Confirm(v.Features)
	step.Distance = d.scorer.Measure(step.Time, step.Values, v.Residuals)
	step.Score, step.FullScore = d.confirmer.Confirm(step.Distance)
	v.Score = step.Score
	if v.Warmup < 1 {
		d.warmUp(step)
	} else {
		d.judge(step)
	}

	d.outcome = alarm.Outcome{
		Distance: step.Distance, Score: step.Score, Threshold: v.Threshold,
		Warmup: v.Warmup, Transition: v.Transition, Anomalous: v.Anomalous, Course: v.Course,
		Elapsed: step.Elapsed, Harmed: len(step.Harms) > 0,
	}
	d.scorer.Learn(&d.outcome)
	if d.outcome.Adopted {
		d.alarm.AdoptLevels()
	}
	if v.Transition == WarmedUp {
		v.Threshold, _ = d.scorer.Limits()
	}
	return v
}

// stepBlind judges a step in which no source has moved, by its harms alone. It learns nothing.
func (d *Detector) stepBlind(step *alarm.Step) *Verdict {
	v := &d.verdict
	for i := range v.Features {
		v.Features[i] = math.NaN()
	}
	clear(v.Residuals)
	step.Blind = true
	v.Score = 0
	d.judge(step)
	return v
}

func (d *Detector) warmUp(step *alarm.Step) {
	if d.warmupSteps > 0 {
		d.warmupTime += step.Elapsed
	}
	d.warmupSteps++
	v := &d.verdict
	v.Warmup = min(1, float64(d.warmupSteps)/float64(d.cfg.WarmupSteps))
	if d.cfg.Warmup > 0 {
		v.Warmup = min(v.Warmup, float64(d.warmupTime)/float64(d.cfg.Warmup))
	}
	if d.warmupSteps == 1 && d.cfg.Model.Covers(v.Names) {
		v.Warmup = 1
	}
	if v.Warmup == 1 {
		v.Transition = WarmedUp
		// The distances of the warm-up must not confirm the first one that is judged.
		d.confirmer.Reset()
	}
}

// judge runs the alarm, and writes its result in the verdict.
func (d *Detector) judge(step *alarm.Step) {
	step.Open, step.Close = d.scorer.Limits()
	a := d.alarm
	a.Judge(step, d.scorer)

	v := &d.verdict
	v.Threshold = step.Open
	v.Transition = a.Transition
	v.Anomalous = a.Anomalous
	v.Category = a.Category
	v.Course = a.Course
	v.Impact = a.Impact
	v.Adopted = a.Adopted
	// The verdict has one score, so harm is put on the scale of the distance's threshold.
	v.Harms = v.Harms[:0]
	for _, harm := range step.Harms {
		v.Harms = append(v.Harms, Harm{harm.Impact, harm.Metric, Measurement{Observed: harm.Observed, Expected: harm.Expected, Unit: harm.Unit}})
		v.Score = max(v.Score, math.Nextafter(harm.Strength*step.Open, math.Inf(1)))
	}
	d.writeBlame()
}

func (d *Detector) vectors() perfeature.Vectors {
	return perfeature.Vectors{perfeature.Unsaved(&d.verdict.Features), perfeature.Unsaved(&d.verdict.Residuals)}
}

// start gives index i, which may be one past the last, to a feature. Its traits and setNames
// must follow before the next step.
func (d *Detector) start(i int, fromZero bool) {
	d.vectors().Reset(i)
	if i == len(d.traits) {
		d.traits = append(d.traits, traits.Traits{})
	}
	d.alarm.Start(i)
	d.scorer.Start(i, fromZero)
}

// setNames keeps the slice, which must never change.
func (d *Detector) setNames(names []string) {
	d.verdict.Names = names
	// Cloning gives back the spare capacity that growing left over.
	d.traits = slices.Clone(d.traits)
	d.verdict.Descriptions = descriptionsOf(d.traits)
	d.vectors().Compact()
	d.alarm.Describe(names, d.traits)
	d.scorer.Describe(d.traits)
}

// configure takes settings that keep what was learned, and drops the features from width on.
func (d *Detector) configure(cfg Config, width int) {
	d.cfg = cfg
	d.rules = cfg.rules()
	d.traits = d.traits[:width]
	d.vectors().Truncate(width)
	d.alarm.Configure(cfg.settings(), width)
	d.scorer.Configure(cfg.settings(), width)
	d.verdict.FromZero = slices.Clone(d.verdict.FromZero[:width])
	d.setNames(slices.Clone(d.verdict.Names[:width]))
}

// featureConsumer lets a Detector follow a features.Extractor, with no more exported methods.
type featureConsumer struct{ *Detector }

func (c featureConsumer) StartFeature(i int, feature features.Feature) {
	// A level that stood still and turns out to be a total had a rate of zero.
	wasIdle := feature.Redeclared && feature.Rate && c.scorer.StoodStill(i)
	c.start(i, feature.FromZero || wasIdle)
	if from, known := c.cfg.Model.find(feature.Name); known && c.cfg.Model.data.Fits(from, feature.Rate) {
		c.scorer.LoadFeature(i, &c.cfg.Model.data, from)
	}
}

func (c featureConsumer) DescribeFeature(i int, name string, t traits.Traits) {
	c.traits[i] = t.With(c.rules, name)
}

func (c featureConsumer) SetNames(names []string, fromZero []bool) {
	c.setNames(names)
	c.verdict.FromZero = fromZero
}

func (c featureConsumer) IsSymptom(i int) bool { return c.traits[i].Symptom() }

func (c featureConsumer) ReplicasChanged(i int, ratio float64) { c.scorer.ReplicasChanged(i, ratio) }
