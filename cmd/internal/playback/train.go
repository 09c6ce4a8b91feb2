package playback

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

// minTrainTicks is the same as for rows of CSV.
const minTrainTicks = 20

// Extent is how much there is of one service.
type Extent struct {
	Ticks, Features int
	Interval        time.Duration
}

// Measure replays the options' service to find its extent. The recording must be one that can be read again.
func (r *Recording) Measure(ctx context.Context, options Options) (Extent, error) {
	var extent Extent
	options = options.WithConfig(func(cfg *lmap.Config) {
		extent.Interval = cfg.Interval
		// The replays that follow have a warm-up of their own, so there is nothing to say about this one's.
		cfg.Warmup = 0
		cfg.WarmupSteps = 1
	})
	err := r.Play(ctx, options, hooks.Func(func(_ context.Context, e *hooks.Event) error {
		if e.Kind == hooks.Tick {
			extent.Ticks++
			extent.Features = max(extent.Features, len(e.Verdict.Names))
		}
		return nil
	}))
	return extent, err
}

var errTrained = errors.New("the training is over")

// Train learns a model of the options' service from the ticks in their window, or from the first of them if most is
// positive. It returns their number too. The recording must be one that can be read again.
func (r *Recording) Train(ctx context.Context, options Options, most int) (model *lmap.Model, ticks int, err error) {
	options.Training = true
	extent, err := r.Measure(ctx, options)
	if err != nil {
		return nil, 0, err
	}
	ticks = extent.Ticks
	if most > 0 {
		ticks = min(ticks, most)
	}
	if ticks < minTrainTicks {
		return nil, 0, fmt.Errorf("%d ticks are too few to learn from: a model needs %d", ticks, minTrainTicks)
	}

	options.Note = nil // Measure has given the notes.
	p := newPlayer(ctx, options.WithConfig(func(cfg *lmap.Config) {
		cfg.Warmup = 0
		cfg.WarmupSteps = ticks
	}))
	p.hook = hooks.Func(func(_ context.Context, e *hooks.Event) error {
		if e.Verdict.Transition != lmap.WarmedUp {
			return nil
		}
		model = p.services[e.Service].lmap.Model()
		return errTrained
	})
	if err := r.read(p); err != nil && !errors.Is(err, errTrained) && !errors.Is(err, errPastWindow) {
		return nil, 0, err
	}
	if model == nil {
		return nil, 0, errors.New("its interval or detector changes on the way: choose a part with --start and --end")
	}
	return model, ticks, nil
}
