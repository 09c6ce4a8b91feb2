package alarm

import "time"

// Transition is what a step changed. Package lmap documents each.
type Transition uint8

// The transitions.
const (
	NoTransition Transition = iota
	WarmedUp
	Start
	End
	Persists
	Change
)

// Course says whether an alarm passed or stayed. It is empty until that is known.
type Course string

// The courses.
const (
	Transient  Course = "transient"
	Persistent Course = "persistent"
)

// Impact is the harm that an alarm shows. Package lmap documents each.
type Impact string

// The impacts.
const (
	Errors     Impact = "errors"
	Latency    Impact = "latency"
	Outage     Impact = "outage"
	Saturation Impact = "saturation"
)

// Outcome is how a step was judged, which decides what the earlier stages learn from it.
type Outcome struct {
	// Distance is that of this step alone, and Score is the confirmed one.
	Distance, Score, Threshold float64
	// Warmup is the share of the warm-up that has passed.
	Warmup     float64
	Transition Transition
	Anomalous  bool
	Course     Course
	// Elapsed is the time since the step before.
	Elapsed time.Duration
	// Harmed is set while the second scorer finds harm. The alarm is then open whatever the distance is.
	Harmed bool
	// Adopted is for the scorer to set, if it has just accepted the alarm as the new normal.
	Adopted bool
}
