package baseline

import (
	"math"
	"time"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	// A feature within this many deviations of its mean adds too little to a distance to need a second look.
	reviewFrom = 2.5
	// A feature goes on standing out through a gap of this long, or of one step.
	longestGap = time.Second
	// Housekeeping that goes on for this long is no burst any more.
	longestHousekeeping = 10 * time.Second
	// A level that has stayed where it is for this long has settled.
	settleTime = 2 * time.Second
	// It stays where it is while it moves by less than this share of its shift, beside its own noise.
	settledShare = 0.02
	// errorsBlame is how many times the part of errors counts in the blame.
	errorsBlame = 2
)

// Allowances is the extension for rows that are less than 10 s apart. Such rows show every burst of
// requests and every garbage collection, so it takes a second look at each feature that stands out, and
// leaves only what nothing harmless explains.
type Allowances struct {
	Plain
	interval time.Duration
	load     load

	// since is the step at which a feature began to stand out, or for a stock at which it last moved. That
	// holds if seen, the last step at which it stood out, is recent. A stock had the value anchor then.
	since, seen, anchor []float64
	step                float64
	// lead is the feature that stood out most when the open alarm began, or none.
	lead int
	// settled lists the stocks that have shifted and come to rest, as of the last vector.
	settled []int
}

const none = -1

// NewAllowances returns the extension, for rows that are an interval apart.
func NewAllowances(interval time.Duration) *Allowances {
	return &Allowances{interval: interval, load: newLoad(interval), lead: none}
}

func (a *Allowances) vectors() perfeature.Vectors {
	return perfeature.Vectors{perfeature.Unsaved(&a.since), perfeature.Unsaved(&a.seen), perfeature.Unsaved(&a.anchor)}
}

func (a *Allowances) start(i int) { a.seen[i] = math.Inf(-1) }

func (a *Allowances) describe(list []traits.Traits) {
	a.load.describe(list)
	a.settled = make([]int, 0, len(list))
}

func (a *Allowances) standardise(b *Baseline, _ time.Time, x []float64) {
	a.step++
	a.settled = a.settled[:0]
	a.load.measure(&b.Level, x)
	change := b.Change.Z[:len(b.Level.Z)]
	for i, z := range b.Level.Z {
		if z*z+change[i]*change[i] > reviewFrom*reviewFrom {
			a.review(b, i, x[i])
		}
	}
}

// review scores a feature again, by only the part of its offset that is left unexplained.
func (a *Allowances) review(b *Baseline, i int, value float64) {
	level := &b.Level
	offset := level.offset[i]
	left := a.unexplained(b, i, value)
	standsOut := math.Abs(left) > tuning.UsualReach*level.deviation[i]
	if standsOut {
		a.track(b, i, value)
	}
	if b.traits[i].Role == traits.Housekeeping && standsOut && !a.hasLasted(i, longestHousekeeping) {
		// The burst is not learned either, or one that goes on would have become normal by the time it counts.
		b.ignore(i)
		return
	}
	if left != offset {
		level.score(i, left)
	}
	// A change counts only as far as it has taken the feature away from normal, so a return to health is none.
	change := b.Change.offset[i]
	if counted := max(min(change, left), min(max(change, left), 0)); counted != change {
		b.Change.score(i, counted)
	}
}

// unexplained returns the part of a feature's offset that nothing harmless accounts for.
func (a *Allowances) unexplained(b *Baseline, i int, value float64) float64 {
	t := &b.traits[i]
	mean := b.Level.mean[i]
	if t.Role == traits.Flag {
		return value - mean
	}
	if value < mean && t.OnlyRisesMatter() {
		return 0
	}
	if former := b.former[i]; b.adopted[i] != 0 && (value-mean)*(former-mean) > 0 {
		// The feature is on its way back to the level that it had before a fault.
		if (value-former)*(mean-former) >= 0 {
			return 0
		}
		mean = former
	}
	return a.load.unexplained(value, mean, t)
}

// track notes that feature i stands out at this step.
func (a *Allowances) track(b *Baseline, i int, value float64) {
	isNew := a.step-a.seen[i] > max(2, a.steps(longestGap))
	a.seen[i] = a.step
	if b.traits[i].IsStock() {
		slack := settledShare*math.Abs(b.Level.offset[i]) + tuning.UsualReach*math.Sqrt(b.Change.variance[i])
		isNew = isNew || math.Abs(value-a.anchor[i]) > slack
	}
	if isNew {
		a.since[i] = a.step
		a.anchor[i] = value
	}
	if b.traits[i].IsStock() && a.hasLasted(i, settleTime) {
		a.settled = append(a.settled, i)
	}
}

// hasLasted also asks for enough values to tell, however far apart they are.
func (a *Allowances) hasLasted(i int, d time.Duration) bool {
	return a.step-a.since[i] >= max(tuning.SettleSteps, a.steps(d))
}

func (a *Allowances) steps(d time.Duration) float64 { return d.Seconds() / a.interval.Seconds() }

// FavourErrors raises the parts of errors in the blame. Failing requests cost time and memory too, and a
// side effect that stands out about as much as they do must not be named before them.
func (*Allowances) FavourErrors(b *Baseline, parts []float64) {
	for i := range parts {
		if b.traits[i].Errors() {
			parts[i] *= errorsBlame
		}
	}
}

// BeginAlarm takes the step at which an alarm opens. One that a harm opens has no leading feature.
func (a *Allowances) BeginAlarm(b *Baseline, harmed bool) {
	a.lead = none
	most := float32(0)
	for i, z := range b.Level.Z {
		if z*z > most && !harmed {
			a.lead = i
			most = z * z
		}
	}
}

// AdoptSettled accepts the new level of each stock that has shifted and come to rest. Pools and heaps grow
// under stress and keep their size, which must not hold an alarm open. But a stock that opened the alarm may be
// the fault itself, so it is accepted only if it is known to be a resource. The result says whether that was so.
func (a *Allowances) AdoptSettled(b *Baseline, alarmed bool) (leadAdopted bool) {
	for _, i := range a.settled {
		if alarmed && i != a.lead || b.traits[i].Role == traits.Resource {
			b.adopt(i)
			leadAdopted = leadAdopted || alarmed && i == a.lead
		}
	}
	return leadAdopted
}
