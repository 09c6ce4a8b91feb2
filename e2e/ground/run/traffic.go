package run

import (
	"fmt"
	"time"
)

// Traffic is what the ground's process knows to have reached one service. It is finer than the
// record of requests: a request may take several round trips, or be passed on to a second service.
type Traffic struct {
	// RoundTrips are in the order of their answers.
	RoundTrips []RoundTrip
	// Failures has the time at which each failed request ended, in order.
	Failures []time.Time
}

// RoundTrip is one question to a service, from its first byte to the first byte of the answer.
type RoundTrip struct {
	Answered time.Time
	Latency  time.Duration
}

// In returns the traffic that was answered in the spans.
func (t Traffic) In(spans Spans) Traffic {
	var kept Traffic
	for _, trip := range t.RoundTrips {
		if spans.Contains(trip.Answered) {
			kept.RoundTrips = append(kept.RoundTrips, trip)
		}
	}
	for _, failure := range t.Failures {
		if spans.Contains(failure) {
			kept.Failures = append(kept.Failures, failure)
		}
	}
	return kept
}

// trafficColumns is the stored form of one service's traffic.
type trafficColumns struct {
	// GapsMS has the milliseconds since the answer before, or since the run's start.
	GapsMS      []int64 `json:"gapsMs"`
	LatenciesUS []int64 `json:"latenciesUs"`
	// FailuresMS has the milliseconds since the run's start.
	FailuresMS []int64 `json:"failuresMs"`
}

func (t Traffic) columns(start time.Time) trafficColumns {
	var c trafficColumns
	var previous int64
	for _, trip := range t.RoundTrips {
		offset := trip.Answered.Sub(start).Milliseconds()
		c.GapsMS = append(c.GapsMS, offset-previous)
		previous = offset
		c.LatenciesUS = append(c.LatenciesUS, roundUp(trip.Latency).Microseconds())
	}
	for _, failure := range t.Failures {
		c.FailuresMS = append(c.FailuresMS, failure.Sub(start).Milliseconds())
	}
	return c
}

// roundUp keeps two significant digits, so that latencies compress well. No bound of
// the kernel's histogram has more digits, so every latency stays in its bucket.
func roundUp(latency time.Duration) time.Duration {
	unit := time.Microsecond
	for latency > 100*unit {
		unit *= 10
	}
	return (latency + unit - 1).Truncate(unit)
}

func (c trafficColumns) traffic(start time.Time) (Traffic, error) {
	var t Traffic
	if len(c.GapsMS) != len(c.LatenciesUS) {
		return t, fmt.Errorf("there are %d gaps and %d latencies", len(c.GapsMS), len(c.LatenciesUS))
	}
	answered := start
	for i, gap := range c.GapsMS {
		answered = answered.Add(time.Duration(gap) * time.Millisecond)
		t.RoundTrips = append(t.RoundTrips, RoundTrip{answered, time.Duration(c.LatenciesUS[i]) * time.Microsecond})
	}
	for _, offset := range c.FailuresMS {
		t.Failures = append(t.Failures, start.Add(time.Duration(offset)*time.Millisecond))
	}
	return t, nil
}

func writeTraffic(path string, start time.Time, traffic map[string]Traffic) error {
	stored := map[string]trafficColumns{}
	for service, t := range traffic {
		stored[service] = t.columns(start)
	}
	return writeCompressed(path, stored)
}

func readTraffic(path string, start time.Time) (map[string]Traffic, error) {
	stored, err := readCompressed[trafficColumns](path)
	if err != nil {
		return nil, err
	}
	traffic := map[string]Traffic{}
	for service, c := range stored {
		traffic[service], err = c.traffic(start)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", service, err)
		}
	}
	return traffic, nil
}
