package lmap

import (
	"math"
	"time"
)

const (
	slowestWeight = math.Ln2 / 10000 // a half-life of 10,000 steps
	smoothWeight  = 0.15             // of the running average of slow rows' distances
	blockSteps    = 16               // between updates of deviations and threshold
	trustedSteps  = 256              // of warm-up that are learned without a cap

	// An alarm that has lasted both of these is a new normal.
	adoptAfter      = 20 * time.Second
	adoptAfterSteps = 300

	// Past denseSteps the sketches take one row in sparseStride: correlations
	// change slowly, and decompositions are most of a step's cost.
	denseSteps   = 512
	sparseStride = 4
)

// adaptive scores each vector in two channels: its level, which catches lasting
// faults, and its change from the recent past, which catches short ones.
type adaptive struct {
	interval   time.Duration
	adoptSteps int
	// slow rows have no confirmation, so a running average lends them persistence.
	slow   bool
	smooth float64

	features      []feature
	level, change channel
	threshold     threshold

	steps        int
	ready        bool
	alarmSteps   int  // length of the open alarm
	blockAlarmed bool // an alarm was open during this block
}

type channel struct {
	covariance covariance
	z, solved  []float64
}

func newAdaptive(cfg Config) *adaptive {
	return &adaptive{
		interval:   cfg.Interval,
		adoptSteps: max(adoptAfterSteps, int(adoptAfter/cfg.Interval)),
		slow:       newConfirmer(cfg.Interval).witnesses == 1,
		level:      channel{covariance: newCovariance(cfg.SketchSize)},
		change:     channel{covariance: newCovariance(cfg.SketchSize)},
		threshold:  newThreshold(cfg),
	}
}

func (a *adaptive) start(i int, from origin) {
	if i == len(a.features) {
		a.features = append(a.features, feature{})
		for _, c := range []*channel{&a.level, &a.change} {
			c.z, c.solved = append(c.z, 0), append(c.solved, 0)
		}
	}
	f := &a.features[i]
	switch from {
	case unknownPast:
		*f = feature{}
	case zeroPast:
		count := min(max(float64(a.steps), settleSteps), 1/slowestWeight)
		zero := scale{meanCount: count, spreadCount: count - 1}
		*f = feature{level: zero, change: zero}
		f.refresh(a.doubt())
	case movedLevel:
		f.level.meanCount, f.change.meanCount, f.hasFormer = 0, 0, false
	}
}

func (a *adaptive) measure(x, residuals, parts []float64) float64 {
	for i, value := range x {
		a.level.z[i], a.change.z[i] = 0, 0
		if math.IsNaN(value) {
			continue
		}
		f := &a.features[i]
		if !f.fractional && value != math.Trunc(value) {
			f.fractional = true
			f.refresh(a.doubt())
		}
		a.level.z[i], a.change.z[i] = f.standardise(value)
	}
	clear(parts)
	level, change := a.level.measure(parts), a.change.measure(parts)
	for i, r := range a.level.solved {
		residuals[i] = r / a.level.covariance.inverseDiagonal[i]
	}
	distance := math.Sqrt(level + change)
	if a.slow {
		a.smooth += smoothWeight * (distance - a.smooth)
		return (distance + a.smooth) / 2
	}
	return distance
}

// measure returns the squared Mahalanobis distance of z, and adds each
// feature's part in it to parts.
func (c *channel) measure(parts []float64) float64 {
	c.covariance.grow(len(c.z))
	c.covariance.solve(c.solved, c.z)
	sum := 0.0
	for i, z := range c.z {
		part := z * c.solved[i]
		sum += part
		parts[i] += max(part, 0)
	}
	return max(sum, 0)
}

func (a *adaptive) learn(distance float64, v *Verdict) {
	a.steps++
	a.alarmSteps++
	if !v.Anomalous {
		a.alarmSteps = 0
	}
	a.blockAlarmed = a.blockAlarmed || v.Anomalous
	if a.alarmSteps == a.adoptSteps {
		a.adopt()
	}

	// If moving the means did not end the alarm, the spread itself has changed.
	lasting := a.alarmSteps > a.adoptSteps+blockSteps
	trusted := lasting || !a.ready && a.steps <= trustedSteps
	suspect := v.Anomalous || a.ready && distance > v.Threshold // even before it is confirmed
	for i, value := range v.Features {
		if !math.IsNaN(value) {
			a.features[i].learn(value, trusted, suspect)
		}
	}

	stride := 1
	if a.steps > denseSteps {
		stride = sparseStride
	}
	if a.steps%stride == 0 && (!suspect || lasting) {
		a.level.learn(stride)
		a.change.learn(stride)
	}

	if v.Warmup > 0.5 || a.steps > trustedSteps { // earlier scores come from too little history
		a.threshold.add(v.Score, v.Anomalous)
	}

	a.ready = v.Warmup == 1
	endOfBlock := a.steps%blockSteps == 0
	if endOfBlock {
		for i := range a.features {
			a.features[i].level.endBlock(!a.blockAlarmed || lasting)
			a.features[i].change.endBlock(!a.blockAlarmed || lasting)
		}
		a.blockAlarmed = false
		a.threshold.update(1 - slowestWeight*blockSteps)
	} else if v.Transition == WarmedUp {
		a.threshold.update(1)
	}
	if endOfBlock || trusted {
		doubt := a.doubt()
		for i := range a.features {
			a.features[i].refresh(doubt)
		}
	}
}

func (c *channel) learn(rows int) {
	for i, z := range c.z {
		c.solved[i] = min(max(z, -learnCap), learnCap)
	}
	c.covariance.add(c.solved, rows)
}

// adopt learns anew the level of each feature that is away from its mean.
func (a *adaptive) adopt() {
	for i := range a.features {
		a.features[i].adopt()
	}
}

func (a *adaptive) limits() (open, shut float64) { return a.threshold.open, a.threshold.shut }

// doubt is 1 while the history covers minutes, and falls as it covers hours.
func (a *adaptive) doubt() float64 {
	hours := min(float64(a.steps), 1/slowestWeight) * a.interval.Hours()
	return 1 / math.Sqrt(1+hours)
}
