package alarm

import (
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	// maxJobs are remembered. A further one replaces the one that ran longest ago.
	maxJobs = 16
	// A cron job runs each minute at most. Daily ones are left to the seasonal regime.
	minPeriod, maxPeriod = 55 * time.Second, 6 * time.Hour
	// A run may score this many times more than the runs that alarmed, and last this many times longer.
	runSlack = 1.5
)

// jobs recognises scheduled work that the warm-up did not see. Three alarms on the
// same features, at equal gaps, make a job. Its later runs raise no alarm, if they come on
// time and are not much larger or longer.
type jobs struct {
	enabled bool
	// tolerance is how far from its schedule a run may begin.
	tolerance time.Duration
	known     [maxJobs]job
	// current is the job that the open alarm, or the excused run, belongs to.
	current *job
	excused bool
}

type job struct {
	features [MaxBlamed]string
	lastRun  time.Time
	period   time.Duration
	// regular is set if the last two gaps between runs were equal.
	regular bool
	// These are the largest of the runs that alarmed.
	score  float64
	length time.Duration
}

// jobRun is a step that may be part of a job's run.
type jobRun struct {
	time  time.Time
	score float64
	top   []Blame
	names []string
	// course is empty until the alarm is persistent or over. Then it no longer measures a job.
	course Course
}

func (r jobRun) blames(j *job) bool { return slices.Contains(j.features[:], r.names[r.top[0].Feature]) }

func newJobs(interval time.Duration) jobs {
	return jobs{enabled: tuning.RegimeOf(interval).Constants().RecogniseJobs, tolerance: max(2*interval, time.Second)}
}

// excuse reports whether a step that would open an alarm is only a job's run.
func (js *jobs) excuse(run jobRun, failing bool) bool {
	if !js.enabled || len(run.top) == 0 {
		return false
	}
	if !js.excused {
		js.current = js.find(run)
		js.excused = js.current.beginRun(run.time, js.tolerance)
	}
	j := js.current
	usualSize := run.score <= runSlack*j.score
	usualLength := run.time.Sub(j.lastRun).Seconds() <= runSlack*j.length.Seconds()+js.tolerance.Seconds()
	js.excused = js.excused && !failing && run.blames(j) && usualSize && usualLength
	if !js.excused {
		js.noteSize(run)
	}
	return js.excused
}

// find returns the job of the feature that is blamed most, and makes one if there is none.
func (js *jobs) find(run jobRun) *job {
	oldest := &js.known[0]
	for i := range js.known {
		j := &js.known[i]
		if run.blames(j) {
			return j
		}
		if j.lastRun.Before(oldest.lastRun) {
			oldest = j
		}
	}
	*oldest = job{}
	for i, blame := range run.top {
		// Any of the main features may come first in another run.
		if blame.Share >= run.top[0].Share/4 {
			oldest.features[i] = run.names[blame.Feature]
		}
	}
	return oldest
}

// beginRun notes a run, and reports whether the schedule expected it.
func (j *job) beginRun(now time.Time, tolerance time.Duration) bool {
	gap := now.Sub(j.lastRun)
	if j.regular && gap <= maxPeriod {
		// A run may have been too small to notice, so any multiple of the period is on time.
		onTime := (gap+tolerance)%j.period <= 2*tolerance && gap > tolerance
		if onTime {
			j.lastRun = now
			return true
		}
		if gap < 3*j.period {
			// This is a fault between runs, which leaves the schedule as it is.
			return false
		}
	}
	j.regular = (gap-j.period).Abs() <= tolerance && gap >= minPeriod && gap <= maxPeriod
	if !j.regular {
		j.score = 0
		j.length = 0
	}
	j.lastRun = now
	j.period = gap
	return false
}

// noteSize takes a step of a run that alarms, as a measure for the runs that follow.
func (js *jobs) noteSize(run jobRun) {
	j := js.current
	if j == nil || run.course != "" {
		return
	}
	if length := run.time.Sub(j.lastRun); length < minPeriod/2 {
		j.score = max(j.score, run.score)
		j.length = max(j.length, length)
	}
}

// leave says that the alarm which opens belongs to no job.
func (js *jobs) leave() {
	js.current = nil
	js.excused = false
}

// endRun says that the score is calm again, so that an excused run is over.
func (js *jobs) endRun() { js.excused = false }
