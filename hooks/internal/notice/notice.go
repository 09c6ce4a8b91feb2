// Package notice picks from a hook's events the changes that are worth telling people.
package notice

import (
	"fmt"
	"strings"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

// Kind says what a Notice reports, in the words of the JSON output.
type Kind string

// The kinds of notices.
const (
	Start      Kind = "anomaly_start"
	Update     Kind = "anomaly_update"
	End        Kind = "anomaly_end"
	SourceDown Kind = "source_down"
	SourceUp   Kind = "source_up"
)

// Notice is one such change.
type Notice struct {
	Kind    Kind
	Time    time.Time
	Service string
	Origin  hooks.Origin

	// A notice has either an anomaly or a source.
	Anomaly        hooks.Anomaly
	Source, Detail string
}

// Metrics names the blamed metrics that matter, the most blamed first.
func (n *Notice) Metrics() []string { return anomaly.Names(n.Anomaly.Onset.Main()) }

// LaterMetrics names the other metrics that led the aftermath.
func (n *Notice) LaterMetrics() []string { return anomaly.LaterNames(&n.Anomaly) }

// Flows gives each of the onset's findings as a sentence.
func (n *Notice) Flows() []string { return anomaly.Sentences(n.Anomaly.Onset.Findings) }

// Summary is the notice in one line.
func (n *Notice) Summary() string {
	switch n.Kind {
	case SourceDown:
		return fmt.Sprintf("%s: %s is down: %s", n.Service, n.Source, n.Detail)
	case SourceUp:
		return fmt.Sprintf("%s: %s is up again", n.Service, n.Source)
	case End:
		return n.endSummary()
	default:
		return n.openSummary()
	}
}

func (n *Notice) endSummary() string {
	outcome := "is calm again"
	if n.Anomaly.Adopted {
		outcome = anomaly.AdoptedWords
	}
	summary := fmt.Sprintf("%s %s after %v", n.Service, outcome, n.Time.Sub(n.Anomaly.Start).Round(time.Millisecond))
	if n.Anomaly.Impact != "" {
		summary += "; impact: " + anomaly.HarmWords(&n.Anomaly)
	}
	return summary
}

func (n *Notice) openSummary() string {
	parts := []string{fmt.Sprintf("%s is anomalous: %s", n.Service, strings.Join(n.Metrics(), ", "))}
	if n.Anomaly.Impact != "" {
		parts = append(parts, "impact: "+anomaly.HarmWords(&n.Anomaly))
	}
	onset := n.Anomaly.Onset
	if len(onset.Findings) > 0 {
		parts = append(parts, onset.Findings[0].String())
	}
	if later := n.LaterMetrics(); len(later) > 0 {
		parts = append(parts, "later: "+strings.Join(later, ", "))
	}
	latest := n.Anomaly.Latest()
	if len(latest.Findings) > 0 && (len(onset.Findings) == 0 || latest.Findings[0].Flow != onset.Findings[0].Flow) {
		parts = append(parts, latest.Findings[0].String())
	}
	return strings.Join(parts, "; ")
}

// Notifier remembers which anomalies a hook has told of, so that each gets one start and one
// end. Its zero value is ready to use. The hook needs hooks.AnomalousTicks.
type Notifier struct {
	// ImpactsOnly holds back an anomaly's start until it has an impact, and leaves out the notices of
	// sources. It may change at any time: an anomaly that has been told of still gets its end.
	ImpactsOnly bool
	// Muted holds back every start, and the notices of sources, for a hook to which the hub sends
	// incidents. It may change at any time too.
	Muted bool

	open map[string]Notice
}

// Open yields the latest state of each open anomaly, as an Update.
func (nr *Notifier) Open(yield func(Notice) bool) {
	for _, n := range nr.open {
		if !yield(n) {
			return
		}
	}
}

// Notices returns those that an event gives rise to, which for most events are none.
func (nr *Notifier) Notices(e *hooks.Event) []Notice {
	n := Notice{Time: e.Time, Service: e.Service, Origin: e.Origin, Anomaly: e.Anomaly, Source: e.Source, Detail: e.Detail}
	tellsOfSources := !nr.ImpactsOnly && !nr.Muted
	switch {
	case e.Kind == hooks.SourceDown && tellsOfSources:
		return []Notice{n.as(SourceDown)}
	case e.Kind == hooks.SourceUp && tellsOfSources:
		return []Notice{n.as(SourceUp)}
	case e.Kind == hooks.Tick || e.Kind == hooks.ServiceRemoved:
		return nr.follow(n, e.Verdict.Transition)
	default:
		return nil
	}
}

// follow goes by the anomaly's ID and not by transitions, so that a lost event leaves nothing open for good.
func (nr *Notifier) follow(n Notice, transition lmap.Transition) (notices []Notice) {
	last, wasOpen := nr.open[n.Service]
	known := wasOpen && last.Anomaly.ID == n.Anomaly.ID
	if wasOpen && !known {
		last.Time = n.Time
		last.Anomaly.End = n.Time
		notices = append(notices, last.as(End))
	}
	heldBack := !known && (nr.Muted || nr.ImpactsOnly && n.Anomaly.Impact == "")
	if !n.Anomaly.Open() || heldBack {
		delete(nr.open, n.Service)
		if known {
			notices = append(notices, n.as(End))
		}
		return notices
	}

	if nr.open == nil {
		nr.open = map[string]Notice{}
	}
	nr.open[n.Service] = n.as(Update)
	if !known {
		notices = append(notices, n.as(Start))
	} else if transition != lmap.NoTransition || n.Anomaly.Impact != last.Anomaly.Impact {
		notices = append(notices, n.as(Update))
	}
	return notices
}

func (n *Notice) as(kind Kind) Notice {
	same := *n
	same.Kind = kind
	return same
}
