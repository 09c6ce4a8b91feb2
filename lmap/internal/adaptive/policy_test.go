package adaptive

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

var (
	calm       = alarm.Outcome{Warmup: 1, Distance: 2, Threshold: 10}
	anomalous  = alarm.Outcome{Warmup: 1, Distance: 20, Threshold: 10, Anomalous: true}
	persistent = alarm.Outcome{Warmup: 1, Distance: 20, Threshold: 10, Anomalous: true, Course: alarm.Persistent, Elapsed: time.Second}
)

func policyAfter(steps int, settings tuning.Settings) *policy {
	p := newPolicy(settings)
	p.configure(settings)
	p.resume(steps)
	return &p
}

// lessons sums up what a policy decides over some steps.
type lessons struct {
	outlierWeight float64
	sketchRows    int
	adoptedAt     []int
}

func teach(p *policy, steps int, outcome alarm.Outcome) (l lessons) {
	for step := 1; step <= steps; step++ {
		p.begin(&outcome)
		l.outlierWeight += p.outlierWeight()
		if _, due := p.sketchRow(); due {
			l.sketchRows++
		}
		if p.end(&outcome) {
			l.adoptedAt = append(l.adoptedAt, step)
		}
	}
	return l
}

func TestSketchesTakeFewerRowsAsTheHistoryGrows(t *testing.T) {
	for _, c := range []struct {
		interval      time.Duration
		history, rows int
	}{{100 * time.Millisecond, 0, 64}, {100 * time.Millisecond, 1000, 16}, {100 * time.Millisecond, 3000, 4}, {time.Second, 3000, 16}} {
		if got := teach(policyAfter(c.history, tuning.Settings{Interval: c.interval}), 64, calm); got.sketchRows != c.rows || got.outlierWeight != 64 {
			t.Errorf("%+v: %+v", c, got)
		}
	}
}

func TestAnAlarmTeachesAboutAsMuchHoweverManyStepsItTakesToPersist(t *testing.T) {
	var weights []float64
	for _, steps := range []int{300, 3000} {
		got := teach(policyAfter(1000, tuning.Settings{Interval: time.Second, PersistSteps: steps}), steps, anomalous)
		if got.sketchRows > 0 || got.outlierWeight > 30 {
			t.Errorf("%d steps: %+v", steps, got)
		}
		weights = append(weights, got.outlierWeight)
	}
	if math.Abs(weights[1]/weights[0]-1) > 0.15 {
		t.Errorf("the weights are %v", weights)
	}
}

func TestAnAlarmThatOutlastsAdoptionIsLearnedMoreAndMore(t *testing.T) {
	p := policyAfter(1000, tuning.Settings{Interval: time.Second, PersistSteps: 30})
	first := teach(p, minAdoptSteps, persistent)
	if !slices.Equal(first.adoptedAt, []int{minAdoptSteps}) || first.sketchRows > 0 || !p.discountAlarms() {
		t.Errorf("until the first adoption: %+v", first)
	}
	second := teach(p, minAdoptSteps, persistent)
	if len(second.adoptedAt) != 1 || second.sketchRows == 0 || p.discountAlarms() {
		t.Errorf("until the second: %+v", second)
	}
	teach(p, 1, calm)
	if p.inAlarm() || !p.discountAlarms() {
		t.Errorf("after the alarm: %+v", p)
	}
}
