// Package windows streams anomaly windows to every replica of microview-collector.
package windows

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/connect"
	"github.com/microview-io/microview/hooks/internal/delivery"
	"github.com/microview-io/microview/internal/control/tracelink"
	"github.com/microview-io/microview/internal/tracespb"
)

// Hook is a running traces hook.
type Hook struct {
	journal *journal
	account *delivery.Account
	// lookup is set only by tests.
	lookup func(ctx context.Context, host string) ([]string, error)

	stopRenewing context.CancelFunc
	renewing     sync.WaitGroup

	mu    sync.Mutex
	fleet *tracelink.Fleet // nil until the hook is configured
}

// New returns a hook that must be configured before its first event.
func New(name string, log *slog.Logger) *Hook {
	ctx, stop := context.WithCancel(context.Background())
	h := &Hook{journal: newJournal(), account: delivery.NewAccount(name, "events", log), stopRenewing: stop}
	h.renewing.Go(func() {
		for pace := time.Tick(renewal); ; {
			select {
			case <-ctx.Done():
				return
			case <-pace:
				h.journal.renew(time.Now())
			}
		}
	})
	return h
}

// Configure connects anew. Each replica is sent the open and recent windows again.
func (h *Hook) Configure(spec *v1alpha1.HookSpec, secrets connect.Secrets) error {
	fleet, err := tracelink.New(tracelink.Config{Spec: spec.Traces, Secrets: secrets, Serve: h.publish, Health: h.account, Lookup: h.lookup})
	if err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.fleet != nil {
		h.fleet.Stop()
	}
	h.fleet = fleet
	h.fleet.Start()
	return nil
}

// Probe opens a stream to each replica, and closes it with no window sent.
func (h *Hook) Probe(ctx context.Context) error {
	h.mu.Lock()
	fleet := h.fleet
	h.mu.Unlock()
	return fleet.Probe(func(conn *grpc.ClientConn) error {
		stream, err := tracespb.NewWindowsClient(conn).Publish(ctx)
		if err == nil {
			_, err = stream.CloseAndRecv()
		}
		return err
	})
}

// publish is one stream to one replica.
func (h *Hook) publish(ctx context.Context, replica tracelink.Replica) error {
	stream, err := tracespb.NewWindowsClient(replica.Conn).Publish(ctx)
	if err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- stream.RecvMsg(new(tracespb.PublishResponse)) }()
	if accepted, _ := stream.Header(); accepted == nil {
		return <-ended
	}
	replica.Accepted()

	for revision, last := uint64(0), false; ; {
		changes, next, more := h.journal.since(revision)
		for _, w := range changes {
			if stream.Send(w) != nil {
				return <-ended
			}
		}
		h.account.Streamed(len(changes))
		revision = next
		if last {
			return errors.Join(stream.CloseSend(), <-ended)
		}
		select {
		case <-more:
		case <-replica.Finishing:
			last = true
		case err := <-ended:
			return err
		}
	}
}

// Needs implements hooks.Selective.
func (*Hook) Needs() hooks.Needs { return hooks.AnomalousTicks }

// Handle implements hooks.Hook.
func (h *Hook) Handle(_ context.Context, event *hooks.Event) error {
	h.journal.record(event)
	return nil
}

// Collect sends the hook's metrics.
func (h *Hook) Collect(out chan<- prometheus.Metric) { h.account.Collect(out) }

// Close ends the open windows, and tells the replicas that can be reached before ctx ends.
func (h *Hook) Close(ctx context.Context) {
	h.stopRenewing()
	h.renewing.Wait()
	h.journal.closeAll(time.Now())
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.fleet != nil {
		h.fleet.Finish(ctx)
	}
}
