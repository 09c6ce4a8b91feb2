// Package alarm is the detector's last stage. From the first scorer's distance and the second one's
// harms it opens and closes one alarm, blames features, and tells a second fault from the first.
package alarm

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Errors and throttling come in bursts. An alarm outlasts a pause in them that is shorter than
// they have lasted, within these bounds.
const minFailurePause, maxFailurePause = time.Second, 5 * time.Second

// After harm, the pause is that time divided by harmPauseDivisor. It may grow to harmPauseLags of
// Step.HarmLag, because a source that is read slowly also gives the last of a fault's counts late.
const harmPauseDivisor, harmPauseLags = 5, 5

// maxHarmWait is the longest that an alarm which is no longer unusual waits for harm that is building.
const maxHarmWait = 30 * time.Second

// Step is what the earlier stages have made of one vector.
type Step struct {
	Time time.Time
	// Elapsed is the time since the step before.
	Elapsed time.Duration
	// Values is the vector itself.
	Values []float64
	// Distance is that of this vector alone. Score and FullScore are what score.Confirmer made of it.
	Distance, Score, FullScore float64
	// An alarm opens at a score above Open, and closes at or below Close.
	Open, Close float64
	// Blind is set if no source had anything new, so that there is no vector to explain.
	Blind bool
	// Harms has at most one of each impact, the gravest first.
	Harms []Harm
	// HarmBuilding is set if there is much of the evidence for one. That opens no alarm, but keeps one open,
	// so that a fault which is unusual before it does harm is one anomaly.
	HarmBuilding bool
	// HarmLag is how long the counts of requests take to show harm, because their source is read slowly.
	HarmLag time.Duration
}

// Explainer answers questions about the vector of a Step. Most steps are calm and ask none.
type Explainer interface {
	// Blame sets each feature's part in the squared distance. It is called at most once a step.
	Blame(parts []float64)
	// Failing reports whether the vector shows errors or throttling.
	Failing() bool
}

// Alarm follows one service. Its exported fields are the result of the last Judge.
type Alarm struct {
	Transition Transition
	Anomalous  bool
	Course     Course
	Category   traits.Category
	Impact     Impact
	// Adopted is set at the end of an alarm that has become the new normal.
	Adopted bool
	// The blame goes to Harms, and then to the features that Top ranks. The next Judge reuses both.
	Harms []Harm
	Top   []Blame

	settings tuning.Settings
	names    []string
	traits   []traits.Traits
	vectors  perfeature.Vectors

	evidence evidence
	second   secondFault
	jobs     jobs

	harms    harms
	flapping flapping

	// age is the time since the alarm opened, or since replicas were last added, and steps counts its steps.
	age   time.Duration
	steps int
	// adopted is set if the alarm has become the new normal, and has shown no harm since.
	adopted bool
	// mostReplicas is the most that have been up at once during the alarm.
	mostReplicas int
	// elapsed is the time since the alarm opened. If it has shown a failure, the last was at failedAt.
	elapsed, failedAt time.Duration
	failed            bool
	// unusualAt is the last time since it opened at which the score was above Close.
	unusualAt time.Duration
	// harmedAt is the last time since it opened at which there was harm, if it has an impact.
	harmedAt time.Duration
}

// New returns a closed alarm with no features. The hold must be that of the scores it will get.
func New(settings tuning.Settings, hold score.Hold) *Alarm {
	a := &Alarm{settings: settings, Top: make([]Blame, 0, MaxBlamed), harms: newHarms()}
	a.second.confirmer = score.NewConfirmer(settings.Interval, hold)
	a.evidence.window = a.second.confirmer.Window()
	a.jobs = newJobs(settings.Interval)
	a.vectors = a.evidence.vectors()
	return a
}

// Configure takes settings of the same interval, and drops the features from width on. Describe must follow.
func (a *Alarm) Configure(settings tuning.Settings, width int) {
	a.settings = settings
	a.vectors.Truncate(width)
	a.second.involved = a.second.involved[:width]
}

// Start forgets feature i, which may be one past the last. Describe must follow.
func (a *Alarm) Start(i int) {
	a.vectors.Reset(i)
	a.second.start(i)
}

// Describe gives each feature's name and traits. A name serves only to know a feature again.
func (a *Alarm) Describe(names []string, list []traits.Traits) {
	a.names = names
	a.traits = list
	a.vectors.Compact()
}

// CountReplicas comes before Judge. An overload is not persistent while replicas are still
// being added, so each that is added starts that time again.
func (a *Alarm) CountReplicas(up int) {
	if up > a.mostReplicas {
		a.age, a.steps = 0, 0
	}
	if up > a.mostReplicas || !a.Anomalous {
		a.mostReplicas = up
	}
}

// Observed is the value of a blamed feature at a recent step in which it stood out.
func (a *Alarm) Observed(feature int) float64 { return a.evidence.observed[feature] }

// AdoptHarm says that the second scorer has accepted the open alarm's harm as the new normal.
func (a *Alarm) AdoptHarm() { a.adopted = true }

// AdoptLevels says that the first scorer has done so with what was unusual. That says nothing of
// harm, so an alarm that has had any still ends as one that has recovered.
func (a *Alarm) AdoptLevels() { a.adopted = a.adopted || a.Impact == "" }

// Judge takes the next step after the warm-up.
func (a *Alarm) Judge(step *Step, explainer Explainer) {
	a.Transition = NoTransition
	a.Adopted = false
	a.Harms = nil
	harmed := len(step.Harms) > 0
	calm := !a.Anomalous && step.Score <= step.Open && !harmed
	high := step.Distance > step.Close
	switch {
	case step.Blind:
		a.evidence.takeNothing()
	case high || !calm:
		a.evidence.take(step.Values, high, explainer)
	default:
		a.evidence.skip()
	}

	if !a.Anomalous {
		a.Category, a.Course, a.Impact = "", "", ""
	}
	a.flapping.take(step, a.Impact == "")
	if calm {
		a.Top = a.Top[:0]
		if step.Score <= step.Close {
			a.jobs.endRun()
		}
		return
	}
	a.Top = rank(a.Top, a.evidence.sums, nil)
	failing := !step.Blind && explainer.Failing()
	switch {
	case a.Anomalous:
		a.follow(step, failing)
	case harmed:
		// Harm is never excused, and is no measure for the runs of a job.
		a.jobs.leave()
		a.open(step, failing)
	case !a.jobs.excuse(a.jobRun(step), failing):
		a.open(step, failing)
	}
}

func (a *Alarm) jobRun(step *Step) jobRun {
	return jobRun{time: step.Time, score: step.Score, top: a.Top, names: a.names, course: a.Course}
}

func (a *Alarm) open(step *Step, failing bool) {
	a.Transition = Start
	a.Anomalous = true
	a.age, a.steps = 0, 0
	a.elapsed, a.failedAt, a.unusualAt = 0, 0, 0
	a.failed = failing
	a.harmedAt = 0
	a.adopted = false
	a.second.forget()
	a.second.beginFault(a.evidence.parts)
	a.harms.forget()
	if a.harms.take(step.Harms, a.elapsed) {
		a.blameHarm()
	}
	a.categorise()
}

// follow judges a step of the open alarm.
func (a *Alarm) follow(step *Step, failing bool) {
	a.jobs.noteSize(a.jobRun(step))
	a.age += step.Elapsed
	a.steps++
	a.elapsed += step.Elapsed
	if failing {
		a.failed = true
		a.failedAt = a.elapsed
	}
	if len(step.Harms) > 0 {
		a.harmedAt = a.elapsed
	}
	if failing || len(step.Harms) > 0 {
		a.adopted = false
	}

	parts := a.evidence.parts
	secondScore := a.second.score(parts)
	newImpact := a.harms.take(step.Harms, a.elapsed)
	// The full score decides. With the hold's allowance, a fault that starts plainly and
	// goes on mildly would be two alarms.
	unusual := step.FullScore > step.Close
	if unusual {
		a.unusualAt = a.elapsed
	}
	if newImpact || !unusual && a.Impact != "" {
		a.blameHarm()
	}
	switch {
	case newImpact:
		a.Transition = Change
		a.categorise()
		a.second.beginFault(parts)
	case !unusual && !a.failuresMayResume() && !a.faultMayResume() && !a.harmMayResume(step) && !a.harmMayFollow(step):
		a.end()
	case secondScore > step.Open:
		a.Transition = Change
		a.Harms = nil
		a.Top = rank(a.Top, parts, func(i int) bool { return a.second.isNew(i, parts) })
		a.categorise()
		a.second.beginFault(parts)
	case a.Course == "" && a.age >= a.settings.PersistAfter && a.steps >= tuning.SettleSteps:
		a.Transition = Persists
		a.Course = Persistent
		a.categorise()
	}
}

func (a *Alarm) end() {
	a.Transition = End
	a.Anomalous = false
	a.Adopted = a.adopted
	if a.Course == "" {
		a.Course = Transient
	}
}

// blameHarm puts the alarm's harm first. Features that stood out stay behind it only if they did so lately.
func (a *Alarm) blameHarm() {
	a.Harms = a.harms.latest
	a.Impact = a.harms.impact()
	if !a.evidence.recent() {
		a.Top = a.Top[:0]
	}
}

func (a *Alarm) categorise() {
	if len(a.Harms) > 0 {
		a.Category = traits.Category(a.Harms[0].Category)
	} else {
		a.Category = leadingCategory(a.Top, a.traits)
	}
}

// faultMayResume reports whether the time since the score was last high may be only a pause. What has been adopted will not resume.
func (a *Alarm) faultMayResume() bool {
	longestPause := min(tuning.RegimeOf(a.settings.Interval).Constants().PauseShare*a.unusualAt.Seconds(), maxFailurePause.Seconds())
	return !a.adopted && (a.elapsed-a.unusualAt).Seconds() < longestPause
}

// harmMayResume reports whether there is harm, or the time since there was may be only a pause. The tests
// have already waited for evidence of health, so it is shorter than after failures that only the distance saw.
func (a *Alarm) harmMayResume(step *Step) bool {
	longestPause := min(max(a.harmedAt/harmPauseDivisor, minFailurePause), max(maxFailurePause, harmPauseLags*step.HarmLag))
	return a.Impact != "" && (a.elapsed-a.harmedAt < longestPause || a.flapping.mayResume())
}

// harmMayFollow reports whether an alarm that has had no harm should wait for some that is building, or
// that cannot have been seen yet. Evidence fades slowly in a quiet service, so the wait is bounded.
func (a *Alarm) harmMayFollow(step *Step) bool {
	unseen := a.elapsed < step.HarmLag && !a.adopted
	return (step.HarmBuilding || unseen) && a.Impact == "" && a.elapsed-a.unusualAt < maxHarmWait
}

// failuresMayResume reports whether the time since the last failure may be only a pause between bursts.
func (a *Alarm) failuresMayResume() bool {
	longestPause := min(max(a.failedAt, minFailurePause), maxFailurePause)
	return a.failed && a.elapsed-a.failedAt < longestPause
}
