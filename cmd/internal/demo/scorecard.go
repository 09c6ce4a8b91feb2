package demo

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

const (
	// An alarm belongs to a fault if it starts during it, or this soon after.
	grace = time.Second
	// An incident is told this much later than that at most, since it waits for the other services' reports.
	incidentDelay = 2 * time.Second
	// maxResults bounds the table of a demo that is left running.
	maxResults = 100
)

// Scorecard matches alarms and incidents to the faults that were injected.
type Scorecard struct {
	ready chan struct{} // closed when every service has warmed up

	mu      sync.Mutex
	warm    int
	results []*result
	// These count the alarms, the impacts and the incidents that came with no fault.
	falseAlarms, falseImpacts, falseIncidents int
}

type result struct {
	scenario
	began   time.Time
	delay   time.Duration
	alarmed bool
	impacts []string
	// incidents has the latest state of each that the fault started or joined.
	incidents []incident.Incident
}

// covers reports whether a time lies in the fault, or up to so long after it.
func (r *result) covers(t time.Time, after time.Duration) bool {
	return !t.Before(r.began) && t.Sub(r.began) <= r.length+after
}

// NewScorecard returns one that has seen no fault.
func NewScorecard() *Scorecard { return &Scorecard{ready: make(chan struct{})} }

func (c *Scorecard) begin(s scenario) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.results = append(c.results[max(0, len(c.results)+1-maxResults):], &result{scenario: s, began: time.Now()})
}

// Handle implements hooks.Hook.
func (c *Scorecard) Handle(_ context.Context, e *hooks.Event) error {
	if !slices.Contains(Services, e.Service) {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch e.Verdict.Transition {
	case lmap.WarmedUp:
		c.warm++
		if c.warm == len(Services) {
			close(c.ready)
		}
	case lmap.AnomalyStart, lmap.AnomalyChange:
		c.alarm(e)
	default:
	}
	return nil
}

// alarm takes an alarm's start, or the news that a second fault or an impact has joined it.
func (c *Scorecard) alarm(e *hooks.Event) {
	evidence := e.Anomaly.Latest()
	explained := false
	for _, r := range c.results {
		if !r.covers(e.Time, grace) {
			continue
		}
		explained = true
		if e.Service != r.service {
			continue
		}
		if impact := string(evidence.Impact); impact != "" && !slices.Contains(r.impacts, impact) {
			r.impacts = append(r.impacts, impact)
		}
		if !r.alarmed {
			r.alarmed = true
			r.delay = e.Time.Sub(r.began)
		}
	}
	if explained {
		return
	}
	if e.Verdict.Transition == lmap.AnomalyStart {
		c.falseAlarms++
	}
	if evidence.Impact != "" {
		c.falseImpacts++
	}
}

// Incident takes a change of an incident.
func (c *Scorecard) Incident(e incident.Event) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.Kind == incident.Started {
		if r := c.faultOf(e); r != nil {
			r.incidents = append(r.incidents, e.Incident)
		} else {
			c.falseIncidents++
		}
		return
	}
	for _, r := range c.results {
		for i := range r.incidents {
			if r.incidents[i].ID == e.Incident.ID {
				r.incidents[i] = e.Incident
				return
			}
		}
	}
	// On a busy machine, a fault may join an incident that began a moment earlier with none.
	if r := c.faultOf(e); r != nil && e.Kind == incident.Updated && len(r.incidents) == 0 {
		r.incidents = append(r.incidents, e.Incident)
	}
}

// faultOf returns the latest fault in which an incident began, or else during which it was told. It may have begun
// earlier, with a harmless anomaly that was already open.
func (c *Scorecard) faultOf(e incident.Event) *result {
	for _, r := range slices.Backward(c.results) {
		if r.covers(e.Incident.Start, grace) && r.covers(e.Time, grace+incidentDelay) {
			return r
		}
	}
	for _, r := range slices.Backward(c.results) {
		if r.covers(e.Time, grace+incidentDelay) {
			return r
		}
	}
	return nil
}
