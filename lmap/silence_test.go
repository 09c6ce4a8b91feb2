package lmap

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

var servedSeries = Series{Name: "served", Kind: Counter, Meaning: meaning(metric.Requests, "")}

// arrivals returns the number of Poisson arrivals in one tick.
func arrivals(random *rand.Rand, rate float64) (count float64) {
	for at := random.ExpFloat64() / rate; at < 0.1; at += random.ExpFloat64() / rate {
		count++
	}
	return count
}

// Each of a few sessions publishes its count when a second has passed and it next goes idle, as PostgreSQL's do.
func TestCountsThatComeInBatchesNeedALongerSilence(t *testing.T) {
	for seed := range uint64(5) {
		random := rand.New(rand.NewPCG(seed, 2))
		s := newScript(t, servedSeries)
		var published float64
		var unpublished [3]float64
		alarms := s.play(1220, func(now float64) []float64 {
			if s.ticks%10 != 0 {
				return nil
			}
			for i := range unpublished {
				if now < 1200 {
					unpublished[i] += float64(10 + random.IntN(8))
				}
				if random.Float64() < 0.75 {
					published += unpublished[i]
					unpublished[i] = 0
				}
			}
			return []float64{published}
		})
		if a := wantOneHarm(t, alarms, ImpactOutage, 1210); a.harmAt < 1200 {
			t.Errorf("seed %d: %+v", seed, a)
		}
	}
}

func TestScrapesThatCountAsRequestsHideNoSilence(t *testing.T) {
	play := func(ownRequests, rateAfter float64) []alarmSeen {
		random := rand.New(rand.NewPCG(1, 3))
		total := 0.0
		return newScript(t, servedSeries).play(200, func(now float64) []float64 {
			rate := 30.0
			if now >= 100 {
				rate = rateAfter
			}
			total += ownRequests + arrivals(random, rate)
			return []float64{total}
		})
	}
	wantOneHarm(t, play(1, 0), ImpactOutage, 101.5)
	wantNoHarm(t, play(1, 30))
	wantNoHarm(t, play(0, 10))
}

func TestABurstIsNotAQuietServicesUsualRate(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 4))
	total := 0.0
	wantNoHarm(t, newScript(t, servedSeries).play(3000, func(now float64) []float64 {
		rate := 0.2
		if now >= 40 && now < 55 {
			rate = 5
		}
		total += arrivals(random, rate)
		return []float64{total}
	}))
}

func TestABatchOfWorkInAnIdleServiceIsUnusualButNoOutage(t *testing.T) {
	play := func(length float64) []alarmSeen {
		return newScript(t, servedSeries).play(100+length, func(now float64) []float64 {
			return []float64{math.Floor(150 * min(max(0, now-60), length))}
		})
	}
	alarms := play(20)
	wantNoHarm(t, alarms)
	if len(alarms) == 0 || alarms[0].start > 60.5 {
		t.Errorf("got %+v, want an anomaly when the work begins", alarms)
	}
	wantOneHarm(t, play(200), ImpactOutage, 261)
}

func TestABriefAnomalyWaitsForTheCountsOfASlowSource(t *testing.T) {
	s := newScript(t, servedSeries, Series{Name: "failed", Kind: Counter, Meaning: meaning(metric.Failures, "")})
	s.SetSeries("cgroup", []Series{{Key: "threads", Name: "threads"}})
	alarms := s.play(110, func(now float64) []float64 {
		threads := 10.0
		if now >= 100 && now < 100.4 {
			threads = 500
		}
		s.Observe("cgroup", time.Duration(s.ticks)*time.Second/10, []float64{threads})
		if s.ticks%10 != 0 {
			return nil
		}
		return []float64{40 * now, 20 * max(0, now-101)}
	})
	if len(alarms) != 1 || alarms[0].start > 100.5 || alarms[0].impacts == nil {
		t.Errorf("got %+v, want one anomaly that gains an impact", alarms)
	}
}
