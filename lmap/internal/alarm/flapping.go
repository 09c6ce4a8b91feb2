package alarm

import (
	"slices"
	"time"
)

// Harm of one kind that returns within longestFlap is the same fault, which comes and goes. Later harm is another.
const longestFlap = 10 * time.Second

var impacts = [impactKinds]Impact{Errors, Latency, Outage, Saturation}

// flapping notices harm that returns soon after its alarm has ended, as in a crash loop. To wait
// that long after every harm would make each brief fault a long anomaly.
type flapping struct {
	// windows has, for each of impacts, what is left of the longestFlap after its last harm.
	windows [impactKinds]time.Duration
	// found is the kind that has returned, until the end of the alarm in which it did.
	found Impact
}

// take follows every step. With first, any harm of the step is the first of an alarm.
func (f *flapping) take(step *Step, first bool) {
	if first {
		f.found = ""
	}
	for i := range f.windows {
		f.windows[i] = max(0, f.windows[i]-step.Elapsed)
	}
	for _, harm := range step.Harms {
		window := f.window(harm.Impact)
		if first && *window > 0 {
			f.found = harm.Impact
		}
		*window = longestFlap
	}
}

// mayResume reports whether harm that comes and goes may only have paused.
func (f *flapping) mayResume() bool { return f.found != "" && *f.window(f.found) > 0 }

func (f *flapping) window(impact Impact) *time.Duration {
	return &f.windows[slices.Index(impacts[:], impact)]
}
