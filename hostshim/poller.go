package hostshim

import (
	"context"
	"strings"
	"time"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/cadence"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
)

const (
	// spareSlots, and a quarter more, let series appear without a new region.
	spareSlots = 32
	// A source that keeps failing is tried less and less often, down to this.
	slowestRetry = time.Second
)

// poller copies one source into its region, once an interval.
type poller struct {
	registry    *registry
	service, id string
	source      source.Source
	interval    time.Duration

	// state is what the registry has. The poller holds its region.
	state  sourceState
	layout int
}

func (p *poller) run(ctx context.Context) {
	defer func() {
		if p.state.region != nil {
			p.state.region.Release()
		}
	}()
	schedule := cadence.New(time.Now(), p.interval, 0)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for failures := 0; ; {
		timer.Reset(time.Until(schedule.Due))
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		sample, err := p.source.Poll(ctx)
		if err == nil {
			err = p.publish(sample)
		}
		if err == nil {
			failures = 0
		} else if failures++; failures == 1 && ctx.Err() == nil {
			p.state.err = strings.ToValidUTF8(err.Error(), "?")
			p.registry.setSource(p.service, p.id, p.state)
		}
		schedule.Advance(time.Now().Add(min(slowestRetry, time.Duration(failures/4)*p.interval)))
	}
}

// publish writes a sample. A slot never changes its meaning, so an agent whose
// layout is a moment old still reads the right values: when series are removed
// or outgrow the region, they move to a new one.
func (p *poller) publish(sample *source.Sample) error {
	next := p.state
	next.err = ""
	count := len(sample.Series)
	moved := next.region == nil || sample.Layout != p.layout || count > len(next.region.Frame.Slots())
	if moved {
		var err error
		if next.region, err = region.Create(count + count/4 + spareSlots); err != nil {
			return err
		}
		if err := next.region.Seal(); err != nil {
			next.region.Release()
			return err
		}
		next.series = nil
	}
	next.region.Frame.Publish(sample.Stamp, sample.Values)
	if !moved && count == len(next.series) && p.state.err == "" {
		return nil
	}

	for slot := len(next.series); slot < count; slot++ {
		next.series = append(next.series, encodeSeries(sample.Series[slot], slot))
	}
	p.registry.setSource(p.service, p.id, next)
	if moved && p.state.region != nil {
		p.state.region.Release()
	}
	p.state, p.layout = next, sample.Layout
	return nil
}

func encodeSeries(s source.Series, slot int) *controlpb.Series {
	out := &controlpb.Series{Name: s.Name, Kind: controlpb.Series_Kind(s.Kind), Bound: s.Bound, Windowed: s.Windowed, Slot: uint32(slot)}
	for _, l := range s.Labels {
		out.Labels = append(out.Labels, &controlpb.Label{Name: l.Name, Value: l.Value})
	}
	return out
}
