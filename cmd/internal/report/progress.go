package report

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

const (
	redrawPause = 100 * time.Millisecond
	// A service may log sourceLines about its sources at once, and then one in each sourceLinePause, so that
	// sources that come and go do not flood the log.
	sourceLines, sourceLinePause = 6, time.Minute
)

// Progress is the hook that shows the warm-up, and trouble with sources, on standard error.
type Progress struct {
	terminal  *Terminal
	log       *slog.Logger
	services  map[string]serviceProgress
	logLimits map[string]*logLimit
	drawn     time.Time
	bar       *Bar
}

type serviceProgress struct {
	warmup    float64
	anomalous bool
	impact    lmap.Impact
}

// logLimit limits the rate of one service's log lines, and counts those that were left out.
type logLimit struct {
	*rate.Limiter
	leftOut int
}

// NewProgress returns the hook.
func NewProgress(t *Terminal, log *slog.Logger) *Progress {
	return &Progress{terminal: t, log: log, services: map[string]serviceProgress{}, logLimits: map[string]*logLimit{}, bar: NewBar(t, "warming up")}
}

// Needs implements hooks.Selective.
func (*Progress) Needs() hooks.Needs { return hooks.AnomalousTicks | hooks.CalmTicks }

// Handle implements hooks.Hook.
func (p *Progress) Handle(_ context.Context, e *hooks.Event) error {
	switch e.Kind {
	case hooks.SourceDown:
		p.logSource(e, "source is down, and will be retried", slog.String("cause", e.Detail))
	case hooks.SourceUp:
		p.logSource(e, "source is back", slog.Attr{})
	case hooks.Warning:
		p.log.Warn(e.Detail, "service", e.Service)
	case hooks.ServiceRemoved:
		delete(p.services, e.Service)
		delete(p.logLimits, e.Service)
		return p.draw()
	case hooks.Tick:
		p.services[e.Service] = serviceProgress{e.Verdict.Warmup, e.Verdict.Anomalous, e.Anomaly.Impact}
		if e.Time.Sub(p.drawn) >= redrawPause {
			p.drawn = e.Time
			return p.draw()
		}
	}
	return nil
}

func (p *Progress) logSource(e *hooks.Event, message string, cause slog.Attr) {
	r := p.logLimits[e.Service]
	if r == nil {
		r = &logLimit{Limiter: rate.NewLimiter(rate.Every(sourceLinePause), sourceLines)}
		p.logLimits[e.Service] = r
	}
	if !r.Allow() {
		r.leftOut++
		return
	}
	var leftOut slog.Attr
	if r.leftOut > 0 {
		leftOut = slog.Int("linesLeftOut", r.leftOut)
		r.leftOut = 0
	}
	p.log.Warn(message, "service", e.Service, "source", e.Source, cause, leftOut)
}

func (p *Progress) draw() error {
	warmup, warming := 0.0, 0
	var anomalous []string
	for _, name := range slices.Sorted(maps.Keys(p.services)) {
		switch s := p.services[name]; {
		case s.anomalous && s.impact != "":
			anomalous = append(anomalous, fmt.Sprintf("%s (%s)", Plain(name), s.impact))
		case s.anomalous:
			anomalous = append(anomalous, Plain(name))
		case s.warmup < 1:
			warmup += s.warmup
			warming++
		}
	}
	switch {
	case len(anomalous) > 0:
		p.terminal.SetStatus("anomalous: " + strings.Join(anomalous, ", "))
	case warming == 0:
		p.terminal.SetStatus(fmt.Sprintf("no anomaly (services: %d)", len(p.services)))
	default:
		warmup /= float64(warming)
		return p.bar.Show(warmup)
	}
	return nil
}
