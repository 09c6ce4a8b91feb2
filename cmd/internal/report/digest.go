package report

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

const (
	// A line waits gatherTime for the next service that has the same news, and longestGathering for all of them.
	gatherTime, longestGathering = time.Second, 10 * time.Second
	// ownLines is the most services that are ready together and still get a line each.
	ownLines = 3
	// shownNames is the most services that one line names.
	shownNames = 12
	// Of anomalies with no impact, a service may show a few at once and then one in each pause. So may all together.
	serviceBurst, servicePause = 3, 5 * time.Minute
	totalBurst, totalPause     = 10, 15 * time.Second
	// leftOutPause is the least time between two lines that count the rest.
	leftOutPause = time.Minute
)

// Digest prints the events of a whole machine's services for people. It gives one line to the services that are
// ready together, and limits the anomalies that have no impact. One that has an impact is always shown.
type Digest struct {
	text *Text

	mu       sync.Mutex // guards all below
	services map[string]*digested
	total    *rate.Limiter
	// started is for the services that are found at the start. Its line is printed once.
	started, ready, leftOut gathering
	announced               bool
}

type digested struct {
	features int
	limiter  *rate.Limiter
	// hidden is set while it has an anomaly that has not been shown.
	hidden bool
}

// gathering collects the events for one line.
type gathering struct {
	// names is bounded by the services that can come within one pause.
	names  map[string]bool
	events int
	began  time.Time
	timer  *time.Timer
}

// take returns the sorted names of a gathering that has some, and empties it.
func (g *gathering) take() []string {
	g.timer.Stop()
	names := slices.Sorted(maps.Keys(g.names))
	*g = gathering{}
	return names
}

// NewDigest returns the hook, which must be closed.
func NewDigest(text *Text) *Digest {
	return &Digest{text: text, services: map[string]*digested{}, total: rate.NewLimiter(rate.Every(totalPause), totalBurst)}
}

// Needs implements hooks.Selective. A service's first calm tick is the only sign that it is watched.
func (*Digest) Needs() hooks.Needs { return hooks.CalmTicks }

// Handle implements hooks.Hook.
func (d *Digest) Handle(ctx context.Context, e *hooks.Event) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if e.Kind == hooks.ServiceRemoved {
		delete(d.services, e.Service)
	}
	if e.Kind != hooks.Tick {
		return nil
	}
	s := d.service(e.Service)
	switch transition := e.Verdict.Transition; {
	case transition == lmap.WarmedUp:
		s.features = len(e.Verdict.Features)
		d.gather(&d.ready, e.Service, gatherTime, d.printReady)
		return nil
	case transition == lmap.AnomalyStart:
		s.hidden = e.Anomaly.Impact == "" && !d.allow(s, e.Time)
		if s.hidden {
			d.gather(&d.leftOut, e.Service, leftOutPause, d.printLeftOut)
		}
	case transition == lmap.AnomalyChange && e.Anomaly.Impact != "", transition == lmap.AnomalyPersists:
		s.hidden = false
	}
	if s.hidden {
		return nil
	}
	return d.text.Handle(ctx, e)
}

func (d *Digest) service(name string) *digested {
	if d.services[name] == nil {
		d.services[name] = &digested{limiter: rate.NewLimiter(rate.Every(servicePause), serviceBurst)}
		if !d.announced {
			d.gather(&d.started, name, gatherTime, d.printStarted)
		}
	}
	return d.services[name]
}

// allow charges neither limit unless both have room.
func (d *Digest) allow(s *digested, now time.Time) bool {
	return s.limiter.TokensAt(now) >= 1 && d.total.AllowN(now, 1) && s.limiter.AllowN(now, 1)
}

func (d *Digest) gather(g *gathering, service string, pause time.Duration, printLine func()) {
	if g.events == 0 {
		g.names = map[string]bool{}
		g.began = time.Now()
		g.timer = time.AfterFunc(pause, func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			printLine()
		})
	} else if time.Since(g.began)+pause <= longestGathering {
		g.timer.Reset(pause)
	}
	g.names[service] = true
	g.events++
}

func (d *Digest) printStarted() {
	d.announced = true
	d.flush(&d.started, dim, "found", "")
}

// printReady gives a few services a line each, as Text does.
func (d *Digest) printReady() {
	if d.ready.events == 0 || len(d.ready.names) > ownLines {
		d.flush(&d.ready, green, "ready", "")
		return
	}
	for _, name := range d.ready.take() {
		if s := d.services[name]; s != nil {
			d.print(name, green, "ready", fmt.Sprintf("features: %d", s.features))
		}
	}
}

func (d *Digest) printLeftOut() {
	d.flush(&d.leftOut, dim, "unusual", fmt.Sprintf("anomalies with no impact that were not shown: %d, in ", d.leftOut.events))
}

// flush prints what has been gathered, if anything has.
func (d *Digest) flush(g *gathering, s style, what, lead string) {
	if g.events == 0 {
		return
	}
	names := g.take()
	subject := fmt.Sprintf("%d services", len(names))
	if len(names) == 1 {
		subject = "1 service"
	}
	list := strings.Join(names[:min(len(names), shownNames)], ", ")
	if len(names) > shownNames {
		list += fmt.Sprintf(" and %d more", len(names)-shownNames)
	}
	d.print(subject, s, what, lead+Plain(list))
}

func (d *Digest) print(subject string, s style, what, detail string) {
	d.text.mu.Lock()
	defer d.text.mu.Unlock()
	// An output that is broken is reported when the next event fails to print.
	_ = d.text.print(time.Now(), subject, s, what, detail)
}

// Close prints the lines that are still waiting.
func (d *Digest) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.printStarted()
	d.printReady()
	d.printLeftOut()
}
