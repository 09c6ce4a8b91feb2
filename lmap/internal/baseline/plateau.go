package baseline

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Plateaus is the extension for fast rows. Stalls and garbage collections make latencies, CPU times and
// page faults spike, which widens their deviations until a lasting rise hides among the spikes.
// A plateau, the least of the last four values, is blind to spikes, so it is judged on a scale of its own.
type Plateaus struct {
	Plain
	constants *tuning.Constants
	// spiky has the features that are watched in this way, in order.
	spiky []plateau
	// highest has, for each feature, the highest plateau above the mean that raised no alarm.
	highest []float64
}

type plateau struct {
	feature int
	earlier [3]float64
	// As in a Channel, peaks wait here until it is clear that no alarm follows.
	peak, lastPeak float64
}

// NewPlateaus returns the extension.
func NewPlateaus(constants *tuning.Constants) *Plateaus { return &Plateaus{constants: constants} }

func (p *Plateaus) vectors() perfeature.Vectors {
	return perfeature.Vectors{perfeature.Saved(&p.highest, "plateau")}
}

func (p *Plateaus) start(i int) {
	if j, found := p.find(i); found {
		p.spiky[j] = plateau{feature: i}
	}
}

// describe chooses the features, and keeps what is known of those that were chosen before.
func (p *Plateaus) describe(list []traits.Traits) {
	var spiky []plateau
	for i, t := range list {
		spikes := t.Latency() || t.Cores() || t.PageFaults()
		if !spikes || t.Failure {
			continue
		}
		if j, found := p.find(i); found {
			spiky = append(spiky, p.spiky[j])
		} else {
			spiky = append(spiky, plateau{feature: i})
		}
	}
	p.spiky = spiky
}

func (p *Plateaus) find(feature int) (index int, found bool) {
	return slices.BinarySearchFunc(p.spiky, feature, func(s plateau, feature int) int { return s.feature - feature })
}

// standardise raises the level's z-score of each feature that has stayed high.
func (p *Plateaus) standardise(b *Baseline, _ time.Time, x []float64) {
	level := &b.Level
	for j := range p.spiky {
		s := &p.spiky[j]
		i := s.feature
		if math.IsNaN(x[i]) {
			continue
		}
		height := min(x[i], s.earlier[0], s.earlier[1], s.earlier[2]) - level.mean[i]
		s.earlier = [3]float64{s.earlier[1], s.earlier[2], x[i]}
		if height <= 0 || level.inverse[i] == 0 || level.mean[i] <= 0 {
			continue
		}
		s.peak = max(s.peak, height)
		z := height / p.deviation(i, level.mean[i], b.traits[i])
		if z > scoreKnee {
			z = float64(level.soften(z, maxZ))
		}
		level.Z[i] = max(level.Z[i], float32(z))
	}
}

func (p *Plateaus) deviation(i int, mean float64, t traits.Traits) float64 {
	floor := 1 / tuning.MaxMagnitude
	if t.Cores() {
		floor = p.constants.PlateauCores
	} else if t.PageFaults() {
		floor = p.constants.PlateauPageFaults
	}
	return max(p.constants.PlateauFloor*mean, envelopeShare*p.highest[i], floor)
}

func (p *Plateaus) endBlock(calm bool) {
	for j := range p.spiky {
		s := &p.spiky[j]
		p.highest[s.feature] *= envelopeKeep
		if calm {
			p.highest[s.feature] = max(p.highest[s.feature], s.lastPeak)
			s.lastPeak = s.peak
		} else {
			s.lastPeak = 0
		}
		s.peak = 0
	}
}
