package microviewprocessor

import (
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/xpdata/pref"
	"go.uber.org/zap"

	"github.com/microview-io/microview/collector/internal/calls"
	"github.com/microview-io/microview/collector/internal/head"
	"github.com/microview-io/microview/collector/internal/window"
)

// leader is the microview extension.
type leader interface {
	Windows() *window.Store
	// Paths is nil if the head is not served.
	Paths() *head.Paths
	Calls() *calls.Graph
}

type traces struct {
	config   *Config
	next     consumer.Traces
	log      *zap.Logger
	counters *counters

	paths  *head.Paths
	calls  *calls.Graph
	marker *marker
	line   *line // nil if spans do not wait
}

func (*traces) Capabilities() consumer.Capabilities { return consumer.Capabilities{MutatesData: true} }

func (t *traces) Start(_ context.Context, host component.Host) error {
	l, ok := host.GetExtensions()[t.config.Extension].(leader)
	if !ok {
		return fmt.Errorf("there is no microview extension %q: define it under extensions, and list it in service::extensions", t.config.Extension)
	}
	t.paths = l.Paths()
	t.calls = l.Calls()
	t.marker = newMarker(t.config, l.Windows())
	if t.config.Wait > 0 {
		t.line = startLine(t.config.Wait, t.config.MaxWaitingSpans, t.release)
	}
	return nil
}

// Shutdown passes on every span that waits.
func (t *traces) Shutdown(context.Context) error {
	if t.line != nil {
		t.line.drain()
	}
	return nil
}

func (t *traces) ConsumeTraces(ctx context.Context, batch ptrace.Traces) error {
	if t.paths != nil {
		if n := t.paths.Learn(batch, time.Now()); n > 0 {
			t.counters.unlearned.Add(ctx, int64(n))
		}
	}
	if n := t.calls.Learn(batch, time.Now()); n > 0 {
		t.counters.callUnlearned.Add(ctx, int64(n))
	}
	if t.line == nil {
		return t.pass(ctx, batch)
	}
	// The batch and the client's metadata outlive the call.
	pref.RefTraces(batch)
	if n := t.line.add(context.WithoutCancel(ctx), batch); n > 0 {
		t.counters.early.Add(ctx, int64(n))
	}
	return nil
}

// release has no sender left to tell of an error.
func (t *traces) release(w waiting) {
	defer pref.UnrefTraces(w.batch)
	if err := t.pass(w.ctx, w.batch); err != nil {
		t.counters.lost.Add(w.ctx, int64(w.spans))
		t.log.Warn("The next component refused spans", zap.Int("spans", w.spans), zap.Error(err))
	}
}

func (t *traces) pass(ctx context.Context, batch ptrace.Traces) error {
	if marked, overBudget := t.marker.mark(batch); marked+overBudget > 0 {
		t.counters.marked.Add(ctx, int64(marked))
		t.counters.overBudget.Add(ctx, int64(overBudget))
	}
	return t.next.ConsumeTraces(ctx, batch)
}
