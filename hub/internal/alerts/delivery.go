package alerts

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
)

const (
	// updateSpacing is the least time between two messages on one open incident. A fault that spreads
	// changes its incident many times a second.
	updateSpacing = time.Second
	// recheck is when an incident with nothing to tell is looked at again, in case the store has lost it.
	recheck = time.Hour
	// remembered is how long an incident stays marked as told. It is far longer than a late anomaly can
	// still change an incident that has ended.
	remembered = time.Hour
)

// delivery is one incident on its way to one Hook.
type delivery struct {
	row      store.Delivery
	progress progress
	view     view
	// kind is that of the message that is being sent.
	kind incident.EventKind
}

// progress is what a Hook has been told of an incident. It is stored as JSON, so fields are only ever added.
type progress struct {
	// Last is enough of the incident to end it, should the store lose it or the Hook the right to see it.
	Last incident.Incident `json:"last"`
	// Started is set once the destination has answered the start.
	Started bool `json:"started,omitempty"`
	// News is the digest of what the destination surely has, and Sent the time of its last answer.
	News string    `json:"news"`
	Sent time.Time `json:"sent,omitzero"`

	// Alerts are Alertmanager's. It has taken the first Fired of them, and all fire until at least Hold.
	Alerts []alert   `json:"alerts,omitempty"`
	Fired  int       `json:"fired,omitempty"`
	Hold   time.Time `json:"hold,omitzero"`
}

func readDelivery(row store.Delivery) (*delivery, error) {
	d := &delivery{row: row}
	if row.Stage != store.Begun {
		return d, nil
	}
	if err := json.Unmarshal(row.Progress, &d.progress); err != nil {
		return nil, fmt.Errorf("the stored progress of incident %s is damaged: %w", row.Incident, err)
	}
	if len(d.progress.Last.Causes) == 0 || len(d.progress.Last.Affected) == 0 {
		return nil, fmt.Errorf("the stored progress of incident %s names no service", row.Incident)
	}
	return d, nil
}

// stored returns the row that keeps the progress.
func (d *delivery) stored(due time.Time) store.Delivery {
	// This cannot fail, because the times were decoded from JSON or come from the clock.
	encoded, _ := json.Marshal(d.progress)
	return store.Delivery{Incident: d.row.Incident, Stage: store.Begun, Due: due, Progress: encoded}
}

// finished returns the row of an incident of which nothing more is to be told.
func finished(id string, now time.Time) store.Delivery {
	return store.Delivery{Incident: id, Stage: store.Finished, Due: now.Add(remembered)}
}

// remember keeps the incident as it is about to be told, or has been.
func (d *delivery) remember() {
	last := d.view.Incident
	last.Causes = last.Causes[:1]
	last.Affected = []incident.Affected{d.view.subject()}
	last.Calls = nil
	last.Hooks = nil
	d.progress.Last = last
	d.progress.News = d.view.news()
}

// nextEvent is the plan of a destination that takes a start, updates and an end.
func nextEvent(d *delivery, now time.Time) (incident.EventKind, time.Time) {
	switch {
	case !d.progress.Started:
		return incident.Started, now
	case !d.view.Open():
		return incident.Ended, now
	case d.hasNews():
		return incident.Updated, d.progress.Sent.Add(updateSpacing)
	default:
		return incident.Updated, now.Add(recheck)
	}
}

func (d *delivery) hasNews() bool { return d.view.news() != d.progress.News }

// messageID is the same in every attempt at a message, and in no other message.
func (d *delivery) messageID() string {
	id := d.view.ID
	switch {
	case d.kind == incident.Started:
		return id + "-start"
	case d.kind == incident.Updated:
		return id + "-update-" + strconv.Itoa(d.view.Revision)
	case d.view.withdrawn:
		return id + "-withdrawn"
	default:
		return id + "-end"
	}
}

// event returns the incident as the message tells of it, and the time of that event. A start that
// comes late does not yet say that it is over, so that it reads as any other.
func (d *delivery) event(now time.Time) (view, time.Time) {
	v := d.view
	switch d.kind {
	case incident.Started:
		v.End = time.Time{}
		v.MergedInto = ""
		v.Unwitnessed = false
		v.withdrawn = false
		return v, v.Start
	case incident.Ended:
		return v, v.End
	default:
		return v, now
	}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
