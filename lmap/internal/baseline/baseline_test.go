package baseline

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// subject is a baseline of one feature, which takes in what it learns at every step.
type subject struct {
	*Baseline
	now    time.Time
	random *rand.Rand
}

func newSubject(name string, interval time.Duration, extension Extension) *subject {
	s := &subject{Baseline: New(interval, extension), random: rand.New(rand.NewPCG(1, 1))}
	s.Start(0, false)
	s.Describe([]traits.Traits{traitsOf(name)})
	s.Refresh(true)
	return s
}

func traitsOf(feature string) traits.Traits {
	meaning, kind := guess.OfFeature(feature)
	return traits.Of(meaning, traits.PartOf(kind))
}

// z returns the level's z-score of a value, and does not learn it.
func (s *subject) z(x float64) float64 {
	s.now = s.now.Add(s.interval)
	s.Standardise(s.now, []float64{x})
	return float64(s.Level.Z[0])
}

func (s *subject) learn(steps int, value func(step int) float64) {
	for step := range steps {
		s.z(value(step))
		s.Learn(1)
		s.Fold()
		if s.steps%16 == 0 {
			s.EndBlock(true)
		}
		s.Refresh(s.steps < tuning.TrustedSteps)
	}
}

func (s *subject) noise(mean, deviation float64) func(int) float64 {
	return func(int) float64 { return mean + deviation*s.random.NormFloat64() }
}

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance }

func TestZScoresCountDeviationsUpToTheKnee(t *testing.T) {
	s := newSubject("depth", time.Second, Plain{})
	s.learn(2000, s.noise(100, 10))
	if z := s.z(150); !near(z, 5, 0.5) || !near(s.Expected(0), 100, 1) {
		t.Errorf("150 has the z-score %v, and %v is expected", z, s.Expected(0))
	}
	if large, huge := s.z(1e4), s.z(1e5); large < scoreKnee || huge < large || huge > 2*large {
		t.Errorf("past the knee, ten times the value takes the z-score from %v to %v", large, huge)
	}
	if z := s.z(math.NaN()); z != 0 {
		t.Errorf("no value has the z-score %v", z)
	}
}

func TestAConstantsFloorFollowsItsTraits(t *testing.T) {
	for name, want := range map[string]float64{"threads": 1 / countFloor, "buffer_bytes": 1.0 / bytesFloor, "degraded": scoreKnee} {
		s := newSubject(name, 100*time.Millisecond, Plain{})
		s.learn(50, func(int) float64 { return 0 })
		if z := min(s.z(1), scoreKnee); !near(z, want, want/100) {
			t.Errorf("a step of 1 in %s has the z-score %v, want %v", name, z, want)
		}
	}
}

func TestAdoptionMovesALevelButNotAFailure(t *testing.T) {
	for name, want := range map[string]float64{"depth": 500, "errors": 100} {
		s := newSubject(name, time.Second, Plain{})
		s.learn(1000, s.noise(100, 2))
		for range 30 {
			s.z(500)
		}
		if s.Failing() != (name == "errors") {
			t.Errorf("%s is failing: %v", name, s.Failing())
		}
		s.Adopt()
		s.learn(20, s.noise(500, 2))
		if !near(s.Expected(0), want, 2) {
			t.Errorf("%s is expected at %v, want %v", name, s.Expected(0), want)
		}
		if z := s.z(100); math.Abs(z) > 1 {
			t.Errorf("the former level of %s has the z-score %v", name, z)
		}
	}
}

func TestSeasonsExpectEachHoursOwnLevel(t *testing.T) {
	const perDay = 24 * 12
	s := newSubject("load", 5*time.Minute, NewSeasons(tuning.Seasonal.Constants()))
	daily := func(step int) float64 { return 100 - 50*math.Cos(2*math.Pi*float64(step)/perDay) }
	s.learn(10*perDay, daily)
	midnight := s.Expected(0)
	s.learn(perDay/2, daily)
	if noon := s.Expected(0); !near(midnight, 50, 10) || !near(noon, 150, 10) {
		t.Errorf("%v is expected at midnight, and %v at noon", midnight, noon)
	}
}
