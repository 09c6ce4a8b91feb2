package nicagent

import (
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

func TestCountersThatKeepGoingDownAreWarnedOfOnce(t *testing.T) {
	var warnings []string
	withdrawn := 0
	p := &pipeline{emit: func(e *hooks.Event, _ bool) {
		switch e.Kind {
		case hooks.Warning:
			warnings = append(warnings, e.Detail)
		case hooks.WarningOver:
			withdrawn++
		default:
		}
	}}
	p.apply(newPlan(service("web", "100ms", 1), nil), scripted{})
	p.lmap.inner.SetSeries("prefork", []lmap.Series{{Key: "served", Name: "served_total", Kind: lmap.Counter}})
	for second := range 400 {
		// For five minutes the scrapes land on two workers in turn.
		total := float64(1000 + second)
		if second < 300 && second%2 == 0 {
			total -= 500
		}
		stamp := time.Duration(second) * time.Second
		p.lmap.inner.Observe("prefork", stamp, []float64{total})
		p.checkCounters(time.Unix(0, 0).Add(stamp))
	}
	if len(warnings) != 1 || withdrawn != 1 || !strings.Contains(warnings[0], "of prefork keep going down, such as served_total") {
		t.Errorf("the warnings are %q, and %d were withdrawn", warnings, withdrawn)
	}
}
