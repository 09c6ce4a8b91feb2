package demo

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

const (
	// An alarm belongs to a fault if it starts during it, or this soon after.
	grace = time.Second
	// maxResults bounds the table of a demo that is left running.
	maxResults = 100
)

// Scorecard matches alarms to the faults that were injected.
type Scorecard struct {
	ready chan struct{} // closed when every service has warmed up

	mu      sync.Mutex
	warm    int
	results []*result
	// These count the alarms and the impacts that came with no fault.
	falseAlarms, falseImpacts int
}

type result struct {
	scenario
	began   time.Time
	delay   time.Duration
	metric  string // empty if the service did not alarm
	impacts []string
	others  []string
}

func newScorecard() *Scorecard { return &Scorecard{ready: make(chan struct{})} }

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
	blamed := evidence.Top
	for _, r := range c.results {
		delay := e.Time.Sub(r.began)
		if delay < 0 || delay > r.length+grace {
			continue
		}
		if e.Service == r.service && evidence.Impact != "" {
			r.impacts = append(r.impacts, string(evidence.Impact))
		}
		if e.Service == r.service && r.metric == "" && len(blamed) > 0 {
			r.delay = delay
			r.metric = blamed[0].Name
		} else if e.Service != r.service && !slices.Contains(r.others, e.Service) {
			r.others = append(r.others, e.Service)
		}
		return
	}
	if e.Verdict.Transition == lmap.AnomalyStart {
		c.falseAlarms++
	}
	if evidence.Impact != "" {
		c.falseImpacts++
	}
}

// Print writes the table of faults.
func (c *Scorecard) Print(out io.Writer) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.results) == 0 {
		_, err := fmt.Fprintln(out, "The demo ended before its first fault: give it a --duration of 20s or more, or inject one from the page.")
		return err
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "FAULT\tSERVICE\tLASTED\tALARM AFTER\tIMPACT\tBLAMED\tALSO ALARMED")
	caught := 0
	for _, r := range c.results {
		delay := "missed"
		if r.metric != "" {
			delay = fmt.Sprintf("%d ms", r.delay.Milliseconds())
			caught++
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%.1f s\t%s\t%s\t%s\t%s\n", r.title, r.service, r.length.Seconds(), delay,
			cmp.Or(strings.Join(r.impacts, ", "), "none"), r.metric, strings.Join(r.others, ", "))
	}
	_ = table.Flush() // Writing to a strings.Builder cannot fail.
	_, err := fmt.Fprintf(out, "\n%s\nCaught %d of %d faults. Alarms with no fault: %d. Impacts with no fault: %d.\n",
		&text, caught, len(c.results), c.falseAlarms, c.falseImpacts)
	return err
}
