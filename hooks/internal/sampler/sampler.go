// Package sampler decides which samples are worth sending: a baseline when a
// service is calm, and every one from before an anomaly until after it.
package sampler

import (
	"math"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/delivery"
	"github.com/microview-io/microview/lmap"
)

const (
	// maxHeld bounds the values in all of a sampler's rings. Past it the look-back is shorter.
	maxHeld = 16 << 20
	// minShare is the part of a score, or of the squared residuals, that makes a feature blamed.
	minShare = 0.02
)

// Sampler turns events into batches. It has no clock or goroutine, and is not safe for concurrent use.
type Sampler struct {
	hook     string
	cfg      v1alpha1.Sampling
	account  *delivery.Account
	emit     func(*Batch)
	services map[string]*service
	budget   budget
	held     int

	draft   [3]draft
	scratch []float64
}

type service struct {
	origin  hooks.Origin
	streams map[string]*stream
	ticks   uint64
	// verdicts describes the series of score and state, which go out as one more source.
	verdicts *hooks.Source
	// idle is the time that Idle has told of since the last tick.
	idle time.Duration

	// open has the metrics that the open anomaly has blamed. Frames up to until are
	// part of an anomaly, and blamed says the same of each metric.
	open   map[string]struct{}
	until  time.Time
	blamed map[string]time.Time
}

// New returns a sampler with the default settings. It counts in the account what it cuts.
func New(hook string, account *delivery.Account, emit func(*Batch)) *Sampler {
	s := &Sampler{hook: hook, account: account, emit: emit, services: map[string]*service{}}
	s.cfg.Default()
	return s
}

// Configure applies valid settings to the frames that are still held, and to all later ones.
func (s *Sampler) Configure(cfg v1alpha1.Sampling) {
	cfg.Default()
	if cfg.BaselineInterval.Duration != s.cfg.BaselineInterval.Duration {
		for _, svc := range s.services {
			for _, st := range svc.streams {
				st.due = time.Time{}
			}
		}
	}
	s.cfg = cfg
}

// Observe takes an event that has its readings.
func (s *Sampler) Observe(e *hooks.Event) {
	svc := s.services[e.Service]
	if svc != nil && (e.Kind == hooks.ServiceRemoved || e.Origin != svc.origin) {
		svc.closeStreams(func(*stream) bool { return true })
		delete(s.services, e.Service)
		svc = nil
	}
	switch {
	case e.Kind == hooks.Tick:
		if svc == nil {
			svc = newService(e)
			s.services[e.Service] = svc
		}
		s.tick(svc, e)
	case e.Kind == hooks.SourceDown && svc != nil:
		svc.closeStreams(func(st *stream) bool { return st.target.Source == e.Source })
		// With no source left there may be no more verdicts. Those of an outage begin the stream again.
		if len(svc.streams) == 1 {
			svc.closeStreams(func(st *stream) bool { return st.target.Source == "" })
		}
	}
}

func newService(e *hooks.Event) *service {
	labels := []hooks.Label{{Name: "service", Value: e.Service}}
	return &service{
		origin: e.Origin, streams: map[string]*stream{}, open: map[string]struct{}{}, blamed: map[string]time.Time{},
		verdicts: &hooks.Source{Series: []hooks.Series{
			{Name: "microview_score", Labels: labels}, {Name: "microview_threshold", Labels: labels}, {Name: "microview_anomalous", Labels: labels},
		}},
	}
}

func (s *Sampler) tick(svc *service, e *hooks.Event) {
	svc.ticks++
	svc.idle = 0
	for _, r := range e.Readings {
		s.take(svc, e.Service, r)
	}
	v := &e.Verdict
	own, values := hooks.Reading{Source: svc.verdicts, Time: e.Time}, [3]float64{v.Score, v.Threshold, 0}
	if v.Anomalous {
		values[2] = 1
	}
	if v.Warmup >= 1 {
		own.Values = values[:]
	}
	s.take(svc, e.Service, own)

	// What is older than the look-back leaves before this verdict can claim it.
	from := e.Time.Add(-s.cfg.LookBack.Duration)
	for _, st := range svc.streams {
		st.release(from)
	}
	svc.judge(v, from, e.Time.Add(s.cfg.Hold.Duration))
	if len(e.Readings) > 0 { // the start or end that a change of routing makes up has none
		svc.closeStreams(func(st *stream) bool { return st.listed != svc.ticks })
	}
}

func (s *Sampler) take(svc *service, name string, r hooks.Reading) {
	st := svc.streams[r.Source.ID]
	if st == nil {
		st = &stream{sampler: s, service: svc, newest: math.MinInt64 / 2}
		st.columns = map[uint64]*column{}
		st.target = &Target{Hook: s.hook, Service: name, Origin: svc.origin, Source: r.Source.ID, Pod: r.Source.Pod, Container: r.Source.Container}
		svc.streams[r.Source.ID] = st
	}
	st.listed = svc.ticks
	if len(r.Values) > 0 {
		st.push(r)
	}
}

// judge notes what a verdict wants in detail, up to a time.
func (svc *service) judge(v *lmap.Verdict, from, until time.Time) {
	if !v.Anomalous && v.Transition != lmap.AnomalyEnd {
		if len(svc.blamed) > 0 && svc.until.Before(from.Add(-time.Minute)) {
			clear(svc.blamed)
		}
		return
	}
	// As an alarm dies down, its blame is noise.
	if v.Anomalous && (v.Score >= v.Threshold || v.Transition != lmap.NoTransition) {
		svc.blame(v)
	}
	svc.until = until
	for name := range svc.open {
		svc.blamed[name] = until
	}
	if !v.Anomalous {
		clear(svc.open)
	}
}

// blame goes past Top, whose five places an incident often fills with one effect under several names.
func (svc *service) blame(v *lmap.Verdict) {
	for i, b := range v.Top {
		if i == 0 || b.Share >= minShare {
			svc.add(b.Metric)
		}
	}
	least := minShare * floats.Dot(v.Residuals, v.Residuals)
	for i, r := range v.Residuals {
		if r*r > least {
			svc.add(v.Names[i])
		}
	}
}

// add blames a feature's metric. A distribution's features have a suffix, which a gauge's own name may also end in.
func (svc *service) add(feature string) {
	name, _, _ := strings.Cut(feature, "{")
	svc.open[name] = struct{}{}
	for _, suffix := range []string{":rate", ":mean", ":p99"} {
		svc.open[strings.TrimSuffix(name, suffix)] = struct{}{}
	}
}

func (svc *service) wantsDetail(st *stream, metric string, at time.Time) bool {
	return st.sampler.cfg.Detail == "all" || st.source == svc.verdicts || !at.After(svc.blamed[metric])
}

func (svc *service) closeStreams(chosen func(*stream) bool) {
	for id, st := range svc.streams {
		if chosen(st) {
			st.close()
			delete(svc.streams, id)
		}
	}
}

// Idle says that time has passed. A service that has not ticked for the whole
// look-back holds nothing that a verdict could still claim.
func (s *Sampler) Idle(passed time.Duration) {
	for _, svc := range s.services {
		if svc.idle > s.cfg.LookBack.Duration {
			for _, st := range svc.streams {
				st.drain()
			}
		}
		svc.idle += passed
	}
}

// Flush sends what is held, and ends every series.
func (s *Sampler) Flush() {
	for _, svc := range s.services {
		svc.closeStreams(func(*stream) bool { return true })
	}
	clear(s.services)
}
