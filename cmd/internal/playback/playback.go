// Package playback runs a raw recording through the whole LMAP, and gives the events that an agent would.
// With the recorded settings and the same release, its verdicts are the live ones, bit for bit.
package playback

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap"
)

// Options change how a recording is judged. The zero value replays all of it as it ran.
type Options struct {
	// Service, if set, is the only one that is judged.
	Service string
	// Window bounds the events that the hook gets. What lies before it is still learned from.
	Window recording.Window
	// Training has each service learn from the window alone, with no recorded model, and forget nothing at a restart.
	Training bool
	// Ignore has patterns of the metrics to leave out, beside those that the analysis excludes.
	Ignore []string
	// Analysis, if set, edits a service's recorded analysis, which decides how its series are read.
	// packets is true for a network monitor.
	Analysis func(analysis *v1alpha1.Analysis, packets bool)
	// Config, if set, edits the settings that are made from that analysis. Their Model is the recorded one.
	Config func(cfg *lmap.Config)
	// Call, if set, is shown each call before it is made.
	Call func(call *mvr.Call)
	// Note, if set, is told what a user should know, such as that there is a gap.
	Note func(text string)
	// NoteLoss, if set, is told of the parts that are damaged, in place of Note.
	NoteLoss func(text string)
}

// WithConfig returns options that edit the settings further, after their own Config has.
func (o Options) WithConfig(edit func(cfg *lmap.Config)) Options {
	before := o.Config
	o.Config = func(cfg *lmap.Config) {
		if before != nil {
			before(cfg)
		}
		edit(cfg)
	}
	return o
}

// Play judges the recording, and calls the hook for every tick and notice. Like any hook, it must not keep the event.
// Its error ends the replay. Several replays of one recording may run at once, if it can be read again.
func (r *Recording) Play(ctx context.Context, options Options, hook hooks.Hook) error {
	p := newPlayer(ctx, options)
	p.hook = hook
	if err := r.read(p); err != nil && !errors.Is(err, errPastWindow) {
		return err
	}
	return p.finish()
}

// JudgedRows returns a hook for a replay of one service. It numbers the ticks from 0, and passes on those that come
// after a warm-up.
func JudgedRows(judged func(row int, v *lmap.Verdict) error) hooks.Hook {
	row := -1
	return hooks.Func(func(_ context.Context, e *hooks.Event) error {
		if e.Kind != hooks.Tick {
			return nil
		}
		row++
		if e.Verdict.Warmup < 1 || e.Verdict.Transition == lmap.WarmedUp {
			return nil
		}
		return judged(row, &e.Verdict)
	})
}

var (
	errPastWindow  = errors.New("the window has ended")
	errInterrupted = errors.New("interrupted")
	errNoService   = errors.New("it has no service: it was ended before anything was watched")
)

// pastWindow is how long after the window's end reading goes on. Workers record side by side, so their calls are
// only nearly in order.
const pastWindow = time.Minute

// player is the mvr.Handler of one replay.
type player struct {
	ctx     context.Context
	options Options
	hook    hooks.Hook

	// file is the name of the file that is being read, if there are several.
	file     string
	services map[string]*service
	// seen has the name of every service so far, and noted the notes that are given only once.
	seen, noted map[string]bool
	// first and last are the times of the first step and the latest one. shown is set once an event was in the window.
	first, last time.Time
	shown       bool
}

func newPlayer(ctx context.Context, options Options) *player {
	return &player{ctx: ctx, options: options, services: map[string]*service{}, seen: map[string]bool{}, noted: map[string]bool{}}
}

func (p *player) begin(file string) { p.file = file }

func (p *player) note(format string, args ...any) {
	if p.options.Note != nil {
		p.options.Note(fmt.Sprintf(format, args...))
	}
}

func (p *player) noteOnce(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !p.noted[text] {
		p.noted[text] = true
		p.note("%s", text)
	}
}

// place says where in the recording the replay is.
func (p *player) place() string {
	if p.last.IsZero() {
		return "at the start"
	}
	return "after " + timeText(p.last)
}

func timeText(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z07:00") }

// Damaged implements mvr.Handler.
func (p *player) Damaged(offset, length int64) {
	text := fmt.Sprintf("%s: %d bytes from byte %d on, %s, are cut short or damaged, and are left out", p.file, length, offset, p.place())
	if p.options.NoteLoss != nil {
		p.options.NoteLoss(text)
	} else {
		p.note("%s", text)
	}
}

// Key implements mvr.Handler.
func (p *player) Key(key mvr.Key) error {
	if key.Lost > 0 {
		p.note("%d samples and steps %s were not recorded, so later verdicts may differ from the live ones", key.Lost, p.place())
	}
	if p.options.Training && key.Continuity != mvr.Unbroken {
		p.suspendSources()
		return p.restate(key.State)
	}
	switch key.Continuity {
	case mvr.Unbroken:
		p.followModels(key.State)
		return nil
	case mvr.AfterGap:
		if key.Lost == 0 {
			p.note("a part is missing %s, so later verdicts may differ from the live ones", p.place())
		}
		p.followModels(key.State)
		if err := p.removeAbsent(key.State); err != nil {
			return err
		}
	case mvr.MidRun:
		p.note("%s begins in the middle of a run, and so has a warm-up of its own: for the live verdicts, give the earlier files too", p.file)
		clear(p.services)
	case mvr.NewRun:
		if len(p.seen) > 0 {
			p.note("the agent restarted %s", p.place())
		}
		// An agent that stops ends no anomaly, so neither does its replay.
		clear(p.services)
	}
	return p.restate(key.State)
}

func (p *player) restate(state []mvr.Call) error {
	for i := range state {
		if err := p.Call(&state[i]); err != nil {
			return err
		}
	}
	return nil
}

// suspendSources keeps any rate from spanning a break, and a source that does not return from being read.
func (p *player) suspendSources() {
	for _, s := range p.services {
		s.suspendSources()
	}
}

// followModels has each service take a key's copy of its model for the model that it already has.
func (p *player) followModels(state []mvr.Call) {
	for _, call := range state {
		if s := p.services[call.Service]; s != nil && call.Op == mvr.Configure && call.Settings.Model.Checksum() == s.model.Checksum() {
			s.decodedModel = call.Settings.Model
		}
	}
}

// removeAbsent removes the services and sources that went away during a gap.
func (p *player) removeAbsent(state []mvr.Call) error {
	sources := map[string][]string{}
	for _, call := range state {
		sources[call.Service] = append(sources[call.Service], call.Source)
	}
	for _, name := range slices.Sorted(maps.Keys(p.services)) {
		s := p.services[name]
		present, stays := sources[name]
		if !stays {
			if err := p.Call(&mvr.Call{Op: mvr.RemoveService, Service: name, Time: p.last}); err != nil {
				return err
			}
			continue
		}
		for _, id := range slices.Sorted(maps.Keys(s.sources)) {
			if !slices.Contains(present, id) {
				s.removeSource(id)
			}
		}
	}
	return nil
}

// Call implements mvr.Handler.
func (p *player) Call(call *mvr.Call) error {
	if call.Op == mvr.Step {
		if err := p.advance(call.Time); err != nil {
			return err
		}
	}
	if call.Op == mvr.Configure {
		p.seen[call.Service] = true
	}
	if p.options.Service != "" && call.Service != p.options.Service {
		return nil
	}
	if p.options.Call != nil {
		p.options.Call(call)
	}
	s := p.services[call.Service]
	if s == nil && call.Op != mvr.Configure {
		return errInconsistent
	}
	if s == nil {
		s = newService(p, call.Service)
		p.services[call.Service] = s
	}
	isTick := call.Op == mvr.Observe || call.Op == mvr.Step
	if p.options.Training && isTick && !p.options.Window.Has(p.last) {
		return nil
	}
	if p.options.Training && call.Op == mvr.RemoveService {
		s.suspendSources()
		return nil
	}
	if call.Op == mvr.RemoveService {
		delete(p.services, call.Service)
	}
	return s.apply(call)
}

func (p *player) advance(now time.Time) error {
	if p.ctx.Err() != nil {
		return errInterrupted
	}
	if p.first.IsZero() {
		p.first = now
	}
	p.last = now
	if end := p.options.Window.End; !end.IsZero() && p.shown && now.Sub(end) > pastWindow {
		return errPastWindow
	}
	return nil
}

// finish says why there was nothing to show, if there was not.
func (p *player) finish() error {
	switch {
	case len(p.seen) == 0:
		return errNoService
	case p.options.Service != "" && !p.seen[p.options.Service]:
		return noSuchService(p.options.Service, slices.Sorted(maps.Keys(p.seen)))
	case !p.shown && p.options.Window != (recording.Window{}):
		return recording.EmptyWindow(p.first, p.last)
	}
	for _, name := range slices.Sorted(maps.Keys(p.services)) {
		if p.services[name].event.Verdict.Warmup < 1 {
			p.note("service %q is still in its warm-up at the end: record for longer, or give --train-rows", name)
		}
	}
	return nil
}

func noSuchService(name string, services []string) error {
	return fmt.Errorf("there is no service %q: the services are %q", name, services[:min(len(services), maxNamed)])
}
