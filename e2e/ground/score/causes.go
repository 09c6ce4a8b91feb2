package score

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// Incident is one as it ended.
type Incident struct {
	run.Span
	ID, Summary, MergedInto string
	// Causes has the likeliest first. FirstNamed is the one that was first at its start.
	Causes     []string
	FirstNamed string
	// Services has every service that it had at any time.
	Services []string
}

// ReadIncidents reads microview's JSON lines, in which every incident must end.
func ReadIncidents(lines io.Reader) ([]Incident, error) {
	var incidents []Incident
	decoder := json.NewDecoder(lines)
	for {
		var e struct {
			Event, ID, Service, Summary, MergedInto string
			Start, End                              time.Time
			Services                                []string
			Causes                                  []struct{ Service string }
		}
		err := decoder.Decode(&e)
		if errors.Is(err, io.EOF) {
			return incidents, nil
		}
		if err != nil {
			return nil, err
		}
		if !strings.HasPrefix(e.Event, "incident_") {
			continue
		}
		if e.Event == "incident_start" {
			incidents = append(incidents, Incident{ID: e.ID, FirstNamed: e.Service})
		}
		i := slices.IndexFunc(incidents, func(in Incident) bool { return in.ID == e.ID })
		if i < 0 {
			return nil, fmt.Errorf("%s of %s follows no incident_start", e.Event, e.ID)
		}
		in := &incidents[i]
		in.Span = run.Span{Start: e.Start, End: e.End}
		in.Summary = e.Summary
		in.MergedInto = e.MergedInto
		in.Services = append(in.Services, e.Services...)
		in.Causes = nil
		for _, cause := range e.Causes {
			in.Causes = append(in.Causes, cause.Service)
		}
	}
}

// CauseOutcome is what the incidents said of one fault that hurt.
type CauseOutcome struct {
	run.Fault
	// Incidents are those of the fault and its aftermath that had the broken service, its caller or its callee.
	Incidents []Incident
	// Place is that of the broken service among the causes of the first of them, from 1. It is 0 if it is not among them.
	Place int
	// Together counts the faults of unrelated services that began within atOnce of it and had an incident, and
	// Apart those of them that shared none with it.
	Together, Apart int
}

const atOnce = 2 * time.Second

// JudgeCauses compares incidents, in order of their starts, with a run's labels.
func JudgeCauses(r *run.Run, incidents []Incident) []CauseOutcome {
	var outcomes []CauseOutcome
	for _, service := range r.Services {
		experience := r.Experience(service)
		for _, fault := range r.Faults {
			if fault.Service == service.Name && experience.Hurt(fault.Span) {
				outcomes = append(outcomes, judgeCause(r, fault, incidents))
			}
		}
	}
	for i := range outcomes {
		own := &outcomes[i]
		for _, other := range outcomes {
			isUnrelated := !run.Related(r.Service(own.Service), r.Service(other.Service))
			if !isUnrelated || own.Start.Sub(other.Start).Abs() > atOnce || len(own.Incidents) == 0 || len(other.Incidents) == 0 {
				continue
			}
			own.Together++
			if !slices.ContainsFunc(own.Incidents, func(in Incident) bool { return hasIncident(other.Incidents, in.ID) }) {
				own.Apart++
			}
		}
	}
	return outcomes
}

func hasIncident(incidents []Incident, id string) bool {
	return slices.ContainsFunc(incidents, func(in Incident) bool { return in.ID == id })
}

func judgeCause(r *run.Run, fault run.Fault, incidents []Incident) CauseOutcome {
	outcome := CauseOutcome{Fault: fault}
	window := fault.Extended(run.Aftermath)
	isRelated := func(name string) bool {
		other := r.Service(name)
		return other.Name != "" && run.Related(r.Service(fault.Service), other)
	}
	for _, in := range incidents {
		if in.Start.Before(window.End) && in.End.After(window.Start) && slices.ContainsFunc(in.Services, isRelated) {
			outcome.Incidents = append(outcome.Incidents, in)
		}
	}
	if len(outcome.Incidents) == 0 {
		return outcome
	}
	first := outcome.Incidents[0]
	for first.MergedInto != "" {
		first = incidents[slices.IndexFunc(incidents, func(in Incident) bool { return in.ID == first.MergedInto })]
	}
	outcome.Place = 1 + slices.Index(first.Causes, fault.Service)
	return outcome
}

// CauseFigures sum up outcomes. All but Apart are out of every fault that hurt, so one that was missed counts against each.
type CauseFigures struct {
	Found, First, FirstAtStart, InThree, One, Apart Tally
}

// SumCauses adds up the outcomes of all faults, or only of the held-out kinds.
func SumCauses(outcomes []CauseOutcome, heldOutOnly bool) CauseFigures {
	var f CauseFigures
	for _, o := range outcomes {
		if heldOutOnly && !o.HeldOut {
			continue
		}
		found := len(o.Incidents) > 0
		f.Found.count(found)
		f.First.count(o.Place == 1)
		f.FirstAtStart.count(found && o.Incidents[0].FirstNamed == o.Service)
		f.InThree.count(o.Place >= 1 && o.Place <= 3)
		f.One.count(len(o.Incidents) == 1)
		if o.Together > 0 {
			f.Apart.count(o.Apart == o.Together)
		}
	}
	return f
}

// CausesTable returns the figures as Markdown.
func CausesTable(outcomes []CauseOutcome) string {
	all, heldOut := SumCauses(outcomes, false), SumCauses(outcomes, true)
	return markdown([][]string{
		{"Faults that hurt", "All kinds", "Held-out kinds"},
		{"Gave an incident", all.Found.String(), heldOut.Found.String()},
		{"The broken service is the first cause", all.First.String(), heldOut.First.String()},
		{"It is so from the incident's start", all.FirstAtStart.String(), heldOut.FirstAtStart.String()},
		{"It is in the first three", all.InThree.String(), heldOut.InThree.String()},
		{"Gave exactly one incident", all.One.String(), heldOut.One.String()},
		{"Kept apart from an unrelated one within 2 s", all.Apart.String(), heldOut.Apart.String()},
	}) + "\n"
}

// CauseDetails lists the faults that did not give one incident with the right cause.
func CauseDetails(outcomes []CauseOutcome) string {
	var text strings.Builder
	for _, o := range outcomes {
		if o.Place == 1 && len(o.Incidents) == 1 {
			continue
		}
		fmt.Fprintf(&text, "%s %s at %s for %.1f s\n", o.Service, o.Kind, o.Start.Format(time.TimeOnly), o.Length().Seconds())
		for _, in := range o.Incidents {
			fmt.Fprintf(&text, "  %+.1f s: %s\n", in.Start.Sub(o.Start).Seconds(), in.Summary)
		}
	}
	return text.String()
}
