package report

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

// indent begins a line that belongs to the event above it.
const indent = "\n              "

// Text prints events for people.
type Text struct {
	terminal *Terminal

	mu sync.Mutex
	// width is that of the column of services' names.
	width int
}

// NewText returns a printer whose columns line up for the given services.
func NewText(t *Terminal, services []string) *Text {
	text := &Text{terminal: t}
	for _, name := range services {
		text.width = max(text.width, len(name))
	}
	return text
}

// Needs implements hooks.Selective.
func (*Text) Needs() hooks.Needs { return 0 }

// Handle implements hooks.Hook.
func (t *Text) Handle(_ context.Context, e *hooks.Event) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	v, a := &e.Verdict, &e.Anomaly
	explanation := func() string {
		return t.terminal.explain(a.Latest(), v.Score, v.Threshold) + t.terminal.harm(a) + flows(a.Latest())
	}
	switch v.Transition {
	case lmap.WarmedUp:
		return t.print(e.Time, e.Service, green, "ready", fmt.Sprintf("features: %d", len(v.Features)))
	case lmap.AnomalyStart:
		return t.print(e.Time, e.Service, red, "anomaly", explanation())
	case lmap.AnomalyChange:
		if a.Latest().Impact != "" {
			return t.print(e.Time, e.Service, red, "harm", explanation())
		}
		return t.print(e.Time, e.Service, red, "also", explanation())
	case lmap.AnomalyPersists:
		return t.print(e.Time, e.Service, red, "still", "persistent: "+explanation())
	case lmap.AnomalyEnd:
		after := fmt.Sprintf("after %.1f s", a.End.Sub(a.Start).Seconds())
		if a.Adopted {
			return t.print(e.Time, e.Service, yellow, "adopted", anomaly.AdoptedWords+" "+after+t.terminal.harm(a))
		}
		return t.print(e.Time, e.Service, green, "calm", after+t.terminal.tag(string(a.Course)))
	default:
		return nil
	}
}

// Fault implements Printer.
func (t *Text) Fault(at time.Time, service, fault string, started bool) error {
	if !started {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.print(at, service, yellow, "fault", "injecting "+fault)
}

func (t *Text) print(at time.Time, service string, s style, what, detail string) error {
	t.width = max(t.width, len(service))
	_, err := fmt.Fprintf(t.terminal.Out, "%s  %-*s  %s  %s\n",
		t.terminal.paint(dim, at.Format("15:04:05.000")), t.width, Plain(service), t.terminal.paint(s, fmt.Sprintf("%-7s", what)), detail)
	return err
}

// flows puts the first findings on lines of their own.
func flows(e hooks.Evidence) (lines string) {
	for _, f := range e.Findings[:min(len(e.Findings), 3)] {
		lines += indent + Plain(f.String())
	}
	return lines
}

// explain names the metrics that matter, and gives the score.
func (t *Terminal) explain(e hooks.Evidence, score, threshold float64) string {
	var parts []string
	for i, b := range e.Top[:min(len(e.Top), 2)] {
		if name := Plain(b.Name); i == 0 {
			parts = append(parts, fmt.Sprintf("%s %.0f%%", t.paint(bold, name), 100*b.Share))
		} else if b.Share >= 0.2 {
			parts = append(parts, fmt.Sprintf("%s %.0f%%", name, 100*b.Share))
		}
	}
	return strings.Join(parts, ", ") + t.tag(string(e.Category)) + t.paint(dim, fmt.Sprintf("  score %.3g > %.3g", score, threshold))
}

// harm gives an anomaly's impact on a line of its own, or "" if it has none.
func (t *Terminal) harm(a *hooks.Anomaly) string {
	if a.Impact == "" {
		return ""
	}
	return indent + t.paint(red, "impact: ") + Plain(anomaly.HarmWords(a))
}

func (t *Terminal) tag(word string) string {
	if word == "" {
		return ""
	}
	return "  " + t.paint(yellow, "["+Plain(word)+"]")
}
