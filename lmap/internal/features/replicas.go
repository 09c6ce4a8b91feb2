package features

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/tuning"
)

// startupTime is how long a replica that joins may behave unlike its peers.
const startupTime = 10 * time.Second

// takeReadings sets what each source offers to the present vector, and notes which have joined.
func (e *Extractor) takeReadings(warmedUp bool) {
	now := e.clock.now
	for _, src := range e.sources {
		switch {
		case !e.useStandIns:
			src.offered = src.sums
		case src.observed:
			src.offered = src.standIns.afterReading(src.sums)
		default:
			src.offered = src.standIns.between(src.sums, e.columns, src.gap)
		}
		if src.observed {
			if src.arrivedAt == 0 && warmedUp {
				src.startingUntil = now + max(startupTime, tuning.SettleSteps*e.clock.interval)
			}
			src.observed = false
			src.arrivedAt = now
		}
		src.starting = now < src.startingUntil
		src.late = src.overdue(now, e.clock.interval)
	}
}

// combineReplicas sets each feature that is not pooled, and returns the most sources that share one.
// Sources of different kinds, such as a cgroup and an exporter, share none.
func (e *Extractor) combineReplicas(vector []float64) (replicas int) {
	alone := len(e.sources) == 1
	if alone {
		copy(vector, e.sources[0].offered)
		replicas = 1
	}
	for _, i := range e.combined {
		vector[i] = e.combine(int(i))
		if e.columns[i].inUse {
			replicas = max(replicas, int(e.columns[i].replicas))
		}
	}
	if alone {
		// The mean of one replica is its own value, so from now on the copy is enough.
		e.combined = slices.DeleteFunc(e.combined, func(i int32) bool {
			return e.columns[i].replicas == 1 && e.columns[i].aggregate == nil
		})
	}
	return replicas
}

// combine aggregates feature i over the sources that report it. Another set of replicas gives
// another aggregate, which is no fault. But errors and latency are judged throughout.
func (e *Extractor) combine(i int) float64 {
	values := e.replicaValues[:0]
	var anyStarting, anyOverdue, anyPunctual bool
	for _, src := range e.sources {
		if x := src.offered[i]; !math.IsNaN(x) {
			values = append(values, x)
			anyStarting = anyStarting || src.starting
			anyOverdue = anyOverdue || src.late
			anyPunctual = anyPunctual || !src.late
		}
	}
	e.replicaValues = values
	replicas := int32(len(values))
	if replicas == 0 {
		return math.NaN()
	}

	c := &e.columns[i]
	unsettled := replicas > 1 && anyStarting && !e.consumer.IsSymptom(i)
	if c.replicas != 0 && (c.replicas != replicas || unsettled) {
		e.consumer.ReplicasChanged(i, float64(max(replicas, c.replicas))/float64(min(replicas, c.replicas)))
	}
	c.replicas = replicas
	switch {
	case anyOverdue && anyPunctual && !e.consumer.IsSymptom(i):
		return math.NaN()
	case c.aggregate == nil:
		return Mean(values)
	default:
		return c.aggregate(values)
	}
}

// Mean is the default way to combine replicas.
func Mean(values []float64) float64 {
	sum := 0.0
	for _, x := range values {
		sum += x
	}
	return sum / float64(len(values))
}
