package report

import (
	"fmt"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

type incidentLine struct {
	Event       incident.EventKind `json:"event"`
	Time        string             `json:"time"`
	ID          string             `json:"id"`
	Service     string             `json:"service"`
	Services    []string           `json:"services"`
	Summary     string             `json:"summary"`
	Impacts     []lmap.Impact      `json:"impacts,omitempty"`
	Causes      []incident.Cause   `json:"causes"`
	Uncertain   bool               `json:"uncertain,omitempty"`
	Start       string             `json:"start,omitempty"`
	End         string             `json:"end,omitempty"`
	MergedInto  string             `json:"mergedInto,omitempty"`
	Unwitnessed bool               `json:"unwitnessed,omitempty"`
}

// Incident implements Printer.
func (j *JSONL) Incident(event incident.Event) error {
	in := &event.Incident
	line := incidentLine{
		Event: event.Kind, Time: event.Time.UTC().Format(TimeLayout), ID: in.ID,
		Service: in.Service, Services: in.Services, Summary: in.Summary, Impacts: in.Impacts, Causes: in.Causes, Uncertain: in.Uncertain,
	}
	switch event.Kind {
	case incident.Started, incident.Updated:
	case incident.Ended:
		line.Start = in.Start.UTC().Format(TimeLayout)
		line.End = in.End.UTC().Format(TimeLayout)
		line.MergedInto = in.MergedInto
		line.Unwitnessed = in.Unwitnessed
	default:
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.out.Encode(line)
}

// Incident implements Printer. Its line breaks out of the anomalies' columns, so that it stands out with no colour too.
func (t *Text) Incident(event incident.Event) error {
	in := &event.Incident
	paint := t.terminal.paint
	var head, text string
	switch event.Kind {
	case incident.Started:
		head, text = paint(red, ">>> INCIDENT"), paint(bold, Plain(in.Summary))
	case incident.Updated:
		head, text = paint(yellow, ">>> UPDATE  "), Plain(in.Summary)
	case incident.Ended:
		head, text = paint(green, ">>> OVER    "), Plain(in.Service)+": "+Ending(in)
	default:
		return nil
	}
	_, err := fmt.Fprintf(t.terminal.Out, "%s  %s  %s  %s\n", paint(dim, event.Time.Format("15:04:05.000")), head, text, paint(dim, "["+Plain(in.ID)+"]"))
	return err
}

// Ending says how an incident that is over has ended.
func Ending(in *incident.Incident) string {
	lasted := Lasted(in.End.Sub(in.Start))
	switch {
	case in.MergedInto != "":
		return "it is a part of incident " + Plain(in.MergedInto)
	case in.Unwitnessed:
		return "its end was not seen, because watching stopped after " + lasted
	default:
		return "it lasted " + lasted
	}
}

// Lasted gives a duration as closely as a person cares for it.
func Lasted(d time.Duration) string {
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case d < 2*time.Hour:
		return fmt.Sprintf("%.0f min", d.Minutes())
	default:
		return fmt.Sprintf("%.1f h", d.Hours())
	}
}
