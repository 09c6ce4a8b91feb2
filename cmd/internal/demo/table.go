package demo

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/microview-io/microview/internal/incident"
)

// Print writes the table of faults, each with the cause that its incident gave in the end.
func (c *Scorecard) Print(out io.Writer) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.results) == 0 {
		_, err := fmt.Fprintln(out, "The demo ended before its first fault: give it a --duration of 20s or more, or inject one from the page.")
		return err
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "FAULT\tSERVICE\tLASTED\tALARM AFTER\tIMPACT\tINCIDENTS\tCAUSE")
	caught, named := 0, 0
	for _, r := range c.results {
		delay := "missed"
		if r.alarmed {
			delay = fmt.Sprintf("%d ms", r.delay.Milliseconds())
			caught++
		}
		verdict := "no incident"
		if cause, found := r.cause(); found {
			// The first clause is the strongest sign, and the whole reason would not fit in a line.
			sign, _, _ := strings.Cut(cause.Reason, ", and ")
			verdict = cause.Service + ": " + sign
			if cause.Service == r.service {
				named++
			}
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%.1f s\t%s\t%s\t%d\t%s\n", r.title, r.service, r.length.Seconds(), delay,
			cmp.Or(strings.Join(r.allImpacts(), ", "), "none"), len(r.incidents), verdict)
	}
	_ = table.Flush() // Writing to a strings.Builder cannot fail.
	_, err := fmt.Fprintf(out, "\n%s\nCaught %d of %d faults. Alarms with no fault: %d. Impacts with no fault: %d. Incidents with no fault: %d.\n"+
		"Named the broken service as the cause of %d of %d faults.\n",
		&text, caught, len(c.results), c.falseAlarms, c.falseImpacts, c.falseIncidents, named, len(c.results))
	return err
}

// allImpacts adds those that the incidents found in the broken service. An alarm that is still open from an earlier
// fault does not report the same kind of harm again.
func (r *result) allImpacts() []string {
	impacts := slices.Clone(r.impacts)
	for _, in := range r.incidents {
		i := slices.IndexFunc(in.Affected, func(a incident.Affected) bool { return a.Service == r.service })
		if i < 0 {
			continue
		}
		for _, impact := range in.Affected[i].Impacts {
			if !slices.Contains(impacts, string(impact)) {
				impacts = append(impacts, string(impact))
			}
		}
	}
	return impacts
}

// cause returns the first cause of the fault's first incident, passing over one that was merged into another.
func (r *result) cause() (incident.Cause, bool) {
	if len(r.incidents) == 0 {
		return incident.Cause{}, false
	}
	i := slices.IndexFunc(r.incidents, func(in incident.Incident) bool { return in.MergedInto == "" })
	return r.incidents[max(0, i)].Causes[0], true
}
