package cause

import (
	"cmp"
	"slices"

	"github.com/microview-io/microview/internal/incident"
)

// Merge adds a sign to a list that has one of each kind and peer, and may change the list in place. The
// stronger of two gives the strength. One that has an excess gives the values, since it can be set against others.
func Merge(signs []incident.Sign, sign incident.Sign) []incident.Sign {
	held := find(signs, sign.Kind, sign.Peer)
	if held == nil {
		return append(signs, sign)
	}
	strength := max(held.Strength, sign.Strength)
	hasExcess, heldHasExcess := sign.Excess > 0, held.Excess > 0
	if hasExcess && !heldHasExcess || hasExcess == heldHasExcess && sign.Strength > held.Strength {
		*held = sign
	}
	held.Strength = strength
	return signs
}

// Strongest sorts signs by their weight in a ranking, and returns as many as a report may have.
func Strongest(signs []incident.Sign) []incident.Sign {
	slices.SortStableFunc(signs, func(a, b incident.Sign) int { return cmp.Compare(weightOf(b), weightOf(a)) })
	return signs[:min(len(signs), incident.MaxSigns)]
}
