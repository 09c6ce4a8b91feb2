package playback

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/internal/settings"
	"github.com/microview-io/microview/lmap"
)

var errInconsistent = errors.New("its blocks disagree about the services and their series")

// service makes one service's recorded calls on an LMAP. It is to a replay what a pipeline is to the agent.
type service struct {
	player   *player
	analysis v1alpha1.Analysis
	lmap     *lmap.LMAP
	sources  map[string]*source
	// Each key block brings another copy of the model, and an LMAP that is given another forgets what it has learned.
	// So model is the copy that the LMAP has, and decodedModel is the one by which the calls now name it.
	model, decodedModel *lmap.Model

	// event is reused for every tick, so between ticks it holds the latest verdict.
	event   hooks.Event
	tracker anomaly.Tracker
	// shown is set once one of its ticks has been in the window.
	shown bool
}

// source picks the values that are judged from all that were recorded.
type source struct {
	offered int
	indices []int
	values  []float64
}

func newService(p *player, name string) *service {
	return &service{player: p, sources: map[string]*source{}, event: hooks.Event{Service: name}, tracker: anomaly.Tracker{Service: name}}
}

func (s *service) apply(call *mvr.Call) error {
	switch call.Op {
	case mvr.Configure:
		return s.configure(call)
	case mvr.SetSeries:
		s.setSeries(call.Source, call.Offered)
	case mvr.RemoveSource:
		s.removeSource(call.Source)
	case mvr.LeftOut:
		if names := s.lmap.LeftOut(); len(names) > 0 {
			s.player.noteOnce("service %q has more features than its limit of %d, and the rest are not judged", s.event.Service, s.analysis.MaxFeatures)
		}
	case mvr.Observe:
		return s.observe(call)
	case mvr.Suspend:
		s.lmap.Suspend(call.Source)
	case mvr.Stall:
		s.lmap.Stall(call.Source, call.Waited)
	case mvr.Fail:
		s.lmap.Fail(call.Source)
	case mvr.Step:
		if v := s.lmap.Step(call.Time); v != nil {
			s.event.Verdict = *v
			return s.tick(call.Time)
		}
	case mvr.SourceDown:
		return s.notice(hooks.SourceDown, call)
	case mvr.SourceUp:
		return s.notice(hooks.SourceUp, call)
	case mvr.SourceGone:
		return s.notice(hooks.SourceGone, call)
	case mvr.RemoveService:
		if err := s.endAnomaly(call.Time); err != nil {
			return err
		}
		return s.notice(hooks.ServiceRemoved, call)
	}
	return nil
}

func (s *service) configure(call *mvr.Call) error {
	if call.Settings.Packets {
		s.player.noteOnce("%q is a network monitor: its features were recorded, but not the flows that they come from", s.event.Service)
	}
	cfg, err := s.config(call.Settings)
	kept := false
	if err == nil && s.lmap == nil {
		s.lmap, err = lmap.New(cfg)
	} else if err == nil {
		kept, err = s.lmap.Reconfigure(cfg)
	}
	if err != nil {
		return fmt.Errorf("the settings of service %q: %w", s.event.Service, err)
	}
	if kept {
		return nil
	}
	return s.endAnomaly(call.Time)
}

// config applies the replay's options to the recorded settings.
func (s *service) config(recorded *mvr.Settings) (lmap.Config, error) {
	options := &s.player.options
	s.analysis = v1alpha1.Analysis{}
	if err := json.Unmarshal([]byte(recorded.Analysis), &s.analysis); err != nil {
		return lmap.Config{}, err
	}
	if options.Analysis != nil {
		options.Analysis(&s.analysis, recorded.Packets)
	}
	s.analysis.Exclude = append(s.analysis.Exclude, options.Ignore...)
	if err := s.analysis.Validate(); err != nil {
		return lmap.Config{}, err
	}
	s.analysis.Default()

	if recorded.Model != s.decodedModel && !options.Training {
		s.model = recorded.Model
		s.decodedModel = recorded.Model
	}
	cfg := settings.Config(s.analysis)
	cfg.Phase = recorded.Phase
	cfg.Model = s.model
	if options.Config != nil {
		options.Config(&cfg)
	}
	if cfg.Model != nil && cfg.Model == s.model && cfg.Validate() != nil {
		s.player.noteOnce("the model or checkpoint that service %q started from does not suit these settings, so it starts from none", s.event.Service)
		cfg.Model = nil
	}
	return cfg, nil
}

func (s *service) setSeries(id string, offered *declare.Source) {
	chosen := declare.Choose(&s.analysis, *offered)
	if chosen.Problem != "" {
		s.player.noteOnce("service %q: %s", s.event.Service, chosen.Problem)
	}
	s.sources[id] = &source{offered: len(offered.Series), indices: chosen.Indices, values: make([]float64, len(chosen.Indices))}
	s.lmap.SetSeries(id, chosen.Series)
}

func (s *service) removeSource(id string) {
	delete(s.sources, id)
	s.lmap.RemoveSource(id)
}

func (s *service) suspendSources() {
	for id := range s.sources {
		s.lmap.Suspend(id)
	}
}

func (s *service) observe(call *mvr.Call) error {
	src := s.sources[call.Source]
	if src == nil || src.offered != len(call.Values) {
		return errInconsistent
	}
	for i, index := range src.indices {
		src.values[i] = call.Values[index]
	}
	s.lmap.Observe(call.Source, call.Stamp, src.values)
	return nil
}

// endAnomaly closes an alarm whose LMAP is going away, as the agent does.
func (s *service) endAnomaly(now time.Time) error {
	v := &s.event.Verdict
	if !v.Anomalous {
		return nil
	}
	v.Time = now
	v.Anomalous = false
	v.Transition = lmap.AnomalyEnd
	return s.tick(now)
}

func (s *service) tick(now time.Time) error {
	e := &s.event
	e.Time = now
	e.Anomaly = s.tracker.Observe(now, &e.Verdict, nil)
	if !s.shown && s.player.options.Window.Has(now) {
		s.shown = true
		if e.Anomaly.ID != "" && e.Anomaly.Start.Before(now) {
			s.player.note("service %q has an anomaly from before the window: it began at %s", e.Service, timeText(e.Anomaly.Start))
		}
	}
	return s.emit(e)
}

func (s *service) notice(kind hooks.Kind, call *mvr.Call) error {
	return s.emit(&hooks.Event{Kind: kind, Time: call.Time, Service: call.Service, Source: call.Source, Detail: call.Detail})
}

func (s *service) emit(e *hooks.Event) error {
	p := s.player
	if !p.options.Window.Has(e.Time) {
		return nil
	}
	p.shown = true
	return p.hook.Handle(p.ctx, e)
}
