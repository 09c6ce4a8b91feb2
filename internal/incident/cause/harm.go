package cause

import (
	"slices"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// harmStrength is the least strength of a sign that a test of harm has found. Such a test adds up
// requests over a long time, and so sees what no short stretch shows.
const harmStrength = 0.4

// stallStrength makes a stall weigh as much as a gross slowdown, which is what it may stand for.
const stallStrength = 0.6

// OfHarm returns the sign that an impact stands for. The blame is the impact's first, and died is as in the verdict.
func OfHarm(impact lmap.Impact, blame incident.Blame, d lmap.Description, died bool) incident.Sign {
	f := featureOf(blame.Metric, d)
	sign := incident.Sign{Metric: blame.Metric, Unit: blame.Unit, Strength: harmStrength}
	if blame.Observed != nil && blame.Expected != nil {
		sign.Observed = *blame.Observed
		sign.Expected = *blame.Expected
	}
	switch {
	case impact == lmap.ImpactErrors:
		sign.Kind = incident.Failing
	case impact == lmap.ImpactLatency && f.role == waiting && blame.Unit != "s":
		sign.Kind = incident.Waiting
	case impact == lmap.ImpactLatency:
		sign.Kind = incident.Slow
	case impact == lmap.ImpactOutage:
		sign = outageSign(sign, f, died)
	case f.role == rivalry:
		sign.Kind = incident.Rival
		sign.Peer = f.peer
	case f.role == throttling, f.role == kills, f.role == pressure:
		sign.Kind = rules[f.role].rise
	default:
		sign.Kind = incident.NearLimit
	}
	return sign
}

func outageSign(sign incident.Sign, f feature, died bool) incident.Sign {
	switch {
	case f.role == requests:
		sign.Kind = incident.Silent
		return sign
	case died:
		sign.Kind = incident.Died
	case f.role == up:
		sign.Kind = incident.Stopped
	default:
		sign.Kind = incident.Stalled
		sign.Strength = stallStrength
	}
	// The values of a flag say nothing that the kind does not.
	sign.Observed = 0
	sign.Expected = 0
	return sign
}

// Confirm joins the signs that it has last measured with those that the detector's tests of harm have found. Time that
// is lost to a limit or a rival is a cause only if such a test has found it, since any busy machine has some.
func (m *Meter) Confirm(measured, harms []incident.Sign) []incident.Sign {
	isSaturated := slices.ContainsFunc(harms, func(harm incident.Sign) bool {
		return harm.Kind == incident.Throttled || harm.Kind == incident.Rival || harm.Kind == incident.Pressure
	})
	var signs []incident.Sign
	for _, sign := range measured {
		if !isSaturated && (sign.Kind == incident.Throttled || sign.Kind == incident.Rival) {
			sign.Kind = incident.Pressure
			sign.Peer = ""
		}
		signs = Merge(signs, sign)
	}
	for _, harm := range harms {
		held := find(signs, harm.Kind, harm.Peer)
		if harm.Kind == incident.Silent && held == nil {
			held = find(signs, incident.Idle, "")
		}
		// A test's own values are those of the moment at which it became sure, so the measured ones stand.
		if held != nil {
			held.Strength = max(held.Strength, harm.Strength)
		} else {
			signs = append(signs, harm)
		}
	}
	m.markIdle(signs)
	return signs
}
