package lmap

import (
	"math"
	"testing"

	"github.com/microview-io/microview/lmap/metric"
)

func TestMemoryThatWillReachItsLimitIsReportedBeforeItDoes(t *testing.T) {
	sawtooth := func(now float64) float64 { return math.Mod(now/7, 1) }
	for name, c := range map[string]struct {
		share func(now float64) float64
		// full is when the limit is reached, or 0 if it never is.
		full float64
	}{
		"a fast leak":              {func(now float64) float64 { return 0.3 + max(0, now-100)/20 }, 114},
		"a leak in steps":          {func(now float64) float64 { return 0.3 + math.Floor(max(0, now-100)/3)/30 }, 163},
		"a slow leak":              {func(now float64) float64 { return 0.3 + now/5000 }, 3500},
		"a leak under collections": {func(now float64) float64 { return 0.2 + 0.2*sawtooth(now) + now/1000 }, 600},
		"collections":              {func(now float64) float64 { return 0.5 + 0.4*sawtooth(now) }, 0},
		"a cache that fills":       {func(now float64) float64 { return 0.8 * (1 - math.Exp(-now/100)) }, 0},
		"a step":                   {func(now float64) float64 { return 0.3 + 0.5*min(1, max(0, now-100)) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Resource, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)})
			values := func(now float64) []float64 { return []float64{1e9 * c.share(now), 1e9} }
			if c.full == 0 {
				wantNoHarm(t, s.play(1000, values))
			} else if a := wantOneHarm(t, s.play(c.full, values), ImpactSaturation, c.full-3); a.metric != "used" || !math.IsInf(a.end, 1) {
				t.Errorf("got %+v", a)
			}
		})
	}
}

func TestAHeapIsJudgedByWhatItsCollectionsLeave(t *testing.T) {
	play := func(until float64, share func(now float64) float64) []alarmSeen {
		s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Heap, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)})
		return s.play(until, func(now float64) []float64 { return []float64{1e9 * share(now), 1e9} })
	}
	// The first collection comes after the warm-up, and each comes later than the last.
	wantNoHarm(t, play(1000, func(now float64) float64 { return 0.2 + (0.5+now/5000)*math.Mod(now/70, 1) }))
	wantOneHarm(t, play(600, func(now float64) float64 { return 0.2 + 0.2*math.Mod(now/7, 1) + now/1000 }), ImpactSaturation, 590)
	wantOneHarm(t, play(200, func(now float64) float64 { return min(0.999, 0.3+max(0, now-100)/100) }), ImpactSaturation, 168)
}

func TestAPeakThatWasSurvivedIsNoFindingAgain(t *testing.T) {
	play := func(killed bool) int {
		s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Resource, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)},
			Series{Name: "kills", Kind: Counter, Meaning: meaning(metric.Saturation, "")})
		forecasts := 0
		for _, a := range harmful(s.play(395, func(now float64) []float64 {
			kills := 0.0
			if killed {
				kills = math.Floor(now / 100)
			}
			return []float64{1e9 * (0.2 + max(0, math.Mod(now, 100)-50)/70), 1e9, kills}
		})) {
			if a.metric == "used" {
				forecasts++
			}
		}
		return forecasts
	}
	if survived, killed := play(false), play(true); survived != 1 || killed != 4 {
		t.Errorf("four peaks gave %d findings if they were survived and %d if they killed, want 1 and 4", survived, killed)
	}
}

func TestALimitThatIsPassedIsNotBelieved(t *testing.T) {
	s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Resource, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)})
	wantNoHarm(t, s.play(300, func(now float64) []float64 { return []float64{1e9 * (1.2 + now/300), 1e9} }))
}
