package explain

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

// upMetric is the name under which a verdict blames a source that has stalled, died or restarted.
const upMetric = "up"

var errPastWindow = errors.New("the window has ended")

// rawService turns one service's ticks into rows.
type rawService struct {
	track *track
	// columns is parallel to names, which are those of the latest verdict.
	names   []string
	columns []int
	values  []float64
	// down has the sources that are reported down.
	down map[string]bool
}

// readRaw replays a raw recording, and keeps the features of its ticks. Each file of a rotated recording can be
// replayed alone, since features need no warm-up.
func (in *input) readRaw(ctx context.Context, raw *playback.Recording) error {
	services := map[string]*rawService{}
	options := playback.Options{NoteLoss: in.scene.note}
	err := raw.Play(ctx, options, hooks.Func(func(_ context.Context, e *hooks.Event) error {
		s := services[e.Service]
		if s == nil {
			s = &rawService{track: in.track(e.Service), down: map[string]bool{}}
			services[e.Service] = s
		}
		switch e.Kind {
		case hooks.SourceDown:
			s.down[e.Source] = true
		case hooks.SourceUp, hooks.SourceGone:
			delete(s.down, e.Source)
		case hooks.ServiceRemoved:
			clear(s.down)
		case hooks.Tick:
			if err := s.track.add(row{e.Time, s.valuesOf(&e.Verdict), e.Verdict.Anomalous}); err != nil {
				return err
			}
			if in.isDone(e.Time) {
				return errPastWindow
			}
		}
		return nil
	}))
	if errors.Is(err, errPastWindow) {
		err = nil
	}
	return errors.Join(err, raw.Close())
}

// valuesOf returns a verdict's features in the track's order, which is valid until the next call. A source that does not
// answer only leaves its features unobserved, so the row also has "up", which is 0 while one is down.
func (s *rawService) valuesOf(v *lmap.Verdict) []float64 {
	if !slices.Equal(s.names, v.Names) {
		s.names = v.Names
		s.columns = s.columns[:0]
		for i, name := range v.Names {
			fromZero := i < len(v.FromZero) && v.FromZero[i]
			s.columns = append(s.columns, s.track.column(feature{metric: name, description: v.Descriptions[i], fromZero: fromZero}))
		}
	}
	up := s.track.column(feature{metric: upMetric, description: upDescription})
	s.values = s.values[:0]
	for range s.track.features {
		s.values = append(s.values, math.NaN())
	}
	s.values[up] = 1
	for i, x := range v.Features {
		s.values[s.columns[i]] = x
	}
	blamesUp := slices.ContainsFunc(v.Top, func(blame lmap.Blame) bool { return blame.Metric == upMetric })
	if blamesUp || len(s.down) > 0 {
		s.values[up] = 0
	}
	return s.values
}

var upDescription = lmap.GuessDescription(upMetric)
