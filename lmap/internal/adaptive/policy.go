package adaptive

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	// blockSteps lie between updates of the statistics and the thresholds, which cost several steps' work.
	blockSteps = 16

	// The sketches take every row until denseSteps, by when they have their directions. They then take
	// one row in sparseStride, and from matureSteps on as few as the regime allows.
	denseSteps, sparseStride, matureSteps = 512, 4, 2048

	// A persistent alarm becomes the new normal only after at least minAdoptSteps intervals, which
	// are the default 30 s at the default interval.
	minAdoptSteps = 300
)

// policy decides what is learned from a step, and when. Its aim is to follow what is normal
// without learning a fault. It holds only counts, and each of its methods is one rule.
type policy struct {
	phase        int
	matureStride int
	adoptSteps   int
	adoptAfter   time.Duration

	steps int
	// ready is set once the warm-up is over. Between begin and end it speaks of the step before.
	ready bool
	// These have passed since the open alarm began, changed or was adopted.
	alarmSteps int
	alarmTime  time.Duration
	// adoptions have been tried on the open alarm.
	adoptions int
	// blockAlarmed is set if an alarm was open during this block.
	blockAlarmed bool

	// suspect is set if this step may show a fault, even one that is not confirmed yet.
	suspect bool
	// spreadChanged is set if adopting the new means did not end the alarm. The features' spread
	// or correlations must then have changed, and so those are learned from the alarm too.
	spreadChanged bool
}

func newPolicy(settings tuning.Settings) policy {
	return policy{phase: settings.Phase, matureStride: tuning.RegimeOf(settings.Interval).Constants().MatureStride}
}

func (p *policy) configure(settings tuning.Settings) {
	p.adoptSteps = max(minAdoptSteps, settings.PersistSteps)
	p.adoptAfter = time.Duration(p.adoptSteps) * settings.Interval
}

// resume goes on from a model. The first row may be in the middle of a fault, so it
// must not be learned as a warm-up's rows are.
func (p *policy) resume(steps int) {
	p.steps = steps
	p.ready = true
}

// begin counts a step. The rules below then speak of that one.
func (p *policy) begin(outcome *alarm.Outcome) {
	p.steps++
	if outcome.Anomalous && outcome.Transition != alarm.Change {
		p.alarmSteps++
		p.alarmTime += outcome.Elapsed
	} else {
		p.alarmSteps, p.alarmTime, p.adoptions = 0, 0, 0
	}
	p.blockAlarmed = p.blockAlarmed || outcome.Anomalous
	p.spreadChanged = p.adoptions > 0 && p.alarmSteps > blockSteps
	p.suspect = outcome.Anomalous || p.ready && outcome.Distance > outcome.Threshold
}

// outlierWeight keeps a fault from becoming the normal of a short history. The outliers of a
// suspect step get only the weight that they would have in a long one.
func (p *policy) outlierWeight() float64 {
	if !p.suspect || p.spreadChanged {
		return 1
	}
	if p.alarmSteps > blockSteps && p.adoptSteps > minAdoptSteps {
		// This alarm has more steps than usual to go until it is persistent. Each of them teaches
		// less in proportion, or the fault would be learned, and the alarm would end, before then.
		stepsBefore := float64(p.steps - p.alarmSteps)
		return min(1, stepsBefore*tuning.SlowestWeight) * minAdoptSteps / float64(p.adoptSteps)
	}
	return min(1, float64(p.steps)*tuning.SlowestWeight)
}

// sketchRow reports whether the sketches take this step, and how many steps it stands for.
func (p *policy) sketchRow() (stride int, due bool) {
	switch {
	case p.steps <= denseSteps:
		stride = 1
	case p.steps <= matureSteps:
		stride = sparseStride
	default:
		stride = p.matureStride
	}
	// A stride is a power of two, so a mask does the work of a division.
	onStride := (p.steps+p.phase/blockSteps)&(stride-1) == 0
	return stride, onStride && (!p.suspect || p.spreadChanged)
}

// scoreCounts reports whether the thresholds learn this score. The first ones rest on too little history.
func (p *policy) scoreCounts(outcome *alarm.Outcome) bool {
	return outcome.Warmup > 0.5 || !p.shortHistory()
}

// discountAlarms reports whether the thresholds should take the scores of an alarm for a fault's. An alarm
// that two adoptions have not ended is spread too thinly over its features, so the threshold must rise to it.
func (p *policy) discountAlarms() bool { return p.ready && p.adoptions < 2 }

// end finishes a step, and reports whether its alarm has lasted long enough to be adopted as normal.
func (p *policy) end(outcome *alarm.Outcome) (adopt bool) {
	p.ready = outcome.Warmup == 1
	if outcome.Course != alarm.Persistent || p.alarmTime < p.adoptAfter {
		return false
	}
	p.alarmSteps, p.alarmTime = 0, 0
	// A harm holds the alarm open whatever is adopted, so that is no sign that the adoption has failed.
	if !outcome.Harmed {
		p.adoptions++
	}
	return true
}

func (p *policy) endOfBlock() bool { return (p.steps+p.phase)%blockSteps == 0 }

// closeBlock begins the next block, and reports whether the peaks of this one count as normal.
func (p *policy) closeBlock() (calm bool) {
	calm = !p.blockAlarmed || p.spreadChanged
	p.blockAlarmed = false
	return calm
}

// shortHistory reports whether each step still moves the statistics so much that it should take effect at once.
func (p *policy) shortHistory() bool { return p.steps <= tuning.TrustedSteps }

// earlyWarmup reports whether there are no deviations yet by which to cap outliers.
func (p *policy) earlyWarmup() bool { return !p.ready && p.steps < tuning.TrustedSteps }

func (p *policy) inAlarm() bool { return p.alarmSteps > 0 || p.adoptions > 0 }
