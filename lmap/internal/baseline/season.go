package baseline

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	hoursPerDay = 24
	// The usual value of an hour rests on a week, so that working days and weekends both have their part in it.
	profileDays = 7
)

// Seasons is the extension for rows that span days. It adds two channels.
type Seasons struct {
	Plain
	// Season is the level less its usual value at that hour, in UTC.
	Season Channel
	// Volatility is the running size of a feature's steps. It sees a feature that has turned
	// noisy within its usual range.
	Volatility Channel

	// stepWeight is that of the newest step in a feature's volatility.
	stepWeight float64
	// volatilityFloor is the volatility's least deviation, and stepCap is the most that one
	// step counts for. Both are in deviations of the change.
	volatilityFloor, stepCap float64

	// profile holds each hour's usual offset from the mean level.
	profile [hoursPerDay][]float64
	// hour is that of the last vector, and profileWeight is the weight that it gets in the profile.
	hour          int
	profileWeight float64

	previous, stepSize []float64
	// input is scratch space for what a channel standardises.
	input []float64
}

// NewSeasons returns the extension.
func NewSeasons(constants *tuning.Constants) *Seasons {
	weight := 1 / constants.VolatilitySteps
	// The mean of n independent steps has 1/√n of the deviation of one. A feature whose noise has
	// been more even than that must not alarm when the noise grows a little.
	floor := math.Sqrt(weight)
	// One step can take the volatility no further than the knee. A single glitch would otherwise
	// keep it high for hundreds of rows.
	return &Seasons{stepWeight: weight, volatilityFloor: floor, stepCap: scoreKnee * floor / weight}
}

// Trust says how far the history supports each of the two channels, from 0 to 1. Volatility
// gains it as the floors of a short history fade, and season as its first week passes.
func (*Seasons) Trust(b *Baseline) (volatility, season float64) {
	return 1 - b.uncertainty(), min(1, b.days()/profileDays)
}

// days is the time that the learned vectors span.
func (b *Baseline) days() float64 {
	return float64(b.steps) * float64(b.interval) / float64(hoursPerDay*time.Hour)
}

func (s *Seasons) channels() []*Channel { return []*Channel{&s.Volatility, &s.Season} }

func (s *Seasons) vectors() perfeature.Vectors {
	all := slices.Concat(s.Volatility.vectors("unrest"), s.Season.vectors("season"), perfeature.Vectors{
		perfeature.Saved(&s.stepSize, "motion"),
		perfeature.Saved(&s.previous, "previous"),
		perfeature.Unsaved(&s.input),
	})
	for hour := range s.profile {
		all = append(all, perfeature.Saved(&s.profile[hour], fmt.Sprint("hour.", hour)))
	}
	return all
}

func (s *Seasons) standardise(b *Baseline, t time.Time, _ []float64) {
	s.hour = t.UTC().Hour()
	// The first days weigh more, so that the profile forms quickly.
	dayWeight := max(1.0/profileDays, 2/(1+b.days()))
	s.profileWeight = min(1, dayWeight*float64(b.interval)/float64(time.Hour))

	for i, offset := range b.Level.offset {
		if b.Level.inverse[i] == 0 {
			s.input[i] = math.NaN() // The feature is not judged yet.
		} else {
			s.input[i] = offset - s.profile[s.hour][i]
		}
	}
	s.Season.standardise(s.input)

	for i, x := range b.last {
		if !math.IsNaN(s.input[i]) {
			step := min(math.Abs(x-s.previous[i]), s.stepCap*b.Change.deviation[i])
			s.stepSize[i] += s.stepWeight * (step - s.stepSize[i])
			s.input[i] = s.stepSize[i]
		}
		s.previous[i] = x
	}
	s.Volatility.standardise(s.input)
}

func (s *Seasons) expectedOffset(i int) float64 { return s.profile[s.hour][i] }

func (s *Seasons) learn(outlierWeight float64) {
	profile := s.profile[s.hour]
	for i, offset := range s.Season.offset {
		reach := s.Season.reach[i]
		if math.Abs(offset) <= reach {
			profile[i] += s.profileWeight * offset
		} else if !math.IsNaN(offset) {
			profile[i] += outlierWeight * s.profileWeight * math.Copysign(reach, offset)
		}
	}
}

func (s *Seasons) refresh(b *Baseline, from, to int, uncertainty float64) {
	for i := from; i < to; i++ {
		floor := b.Level.deviation[i]
		s.Season.deviation[i] = floor
		s.Volatility.deviation[i] = max(floor, b.Change.deviation[i]*s.volatilityFloor)
	}
	s.Volatility.refresh(from, to, uncertainty)
	s.Season.refresh(from, to, uncertainty)
}
