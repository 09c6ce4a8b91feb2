package playback

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/microview-io/microview/internal/series/mvr"
)

// maxNamed is how many services an error lists.
const maxNamed = 20

// Services lists the recording's services, in order of name. A recording that was a stream can be read any number of
// times afterwards.
func (r *Recording) Services(ctx context.Context) ([]string, error) {
	for i := range r.parts {
		if p := &r.parts[i]; p.stream != nil {
			if err := p.spool(); err != nil {
				return nil, err
			}
		}
	}
	list := serviceList{ctx: ctx, names: map[string]bool{}}
	if err := r.read(list); err != nil {
		return nil, err
	}
	if len(list.names) == 0 {
		return nil, errNoService
	}
	return slices.Sorted(maps.Keys(list.names)), nil
}

// OneService returns the service that was asked for or, if none was, the recording's only one.
func (r *Recording) OneService(ctx context.Context, asked string) (string, error) {
	services, err := r.Services(ctx)
	switch {
	case err != nil:
		return "", err
	case asked == "" && len(services) == 1:
		return services[0], nil
	case asked == "":
		return "", fmt.Errorf("it has %d services: choose one of %q with --service", len(services), services[:min(len(services), maxNamed)])
	case !slices.Contains(services, asked):
		return "", noSuchService(asked, services)
	default:
		return asked, nil
	}
}

// serviceList is the handler that only gathers names.
type serviceList struct {
	ctx   context.Context
	names map[string]bool
}

func (serviceList) begin(string)       {}
func (serviceList) Damaged(_, _ int64) {}

func (l serviceList) Key(key mvr.Key) error {
	for _, call := range key.State {
		l.names[call.Service] = true
	}
	return nil
}

func (l serviceList) Call(call *mvr.Call) error {
	if call.Op == mvr.Configure {
		l.names[call.Service] = true
	}
	if call.Op == mvr.Step && l.ctx.Err() != nil {
		return errInterrupted
	}
	return nil
}
