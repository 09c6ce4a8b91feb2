package traces

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/internal/control/tracelink"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/tracespb"
)

const (
	// membershipsPerMessage keeps a message far below the 1 MiB that a collector takes.
	membershipsPerMessage = 1024
	// A collector sends no more calls in a message than maxCalls, and no longer name than maxName bytes.
	maxCalls, maxName = 1024, 256
	// oldCollectorPause is how soon a collector that knows no incidents is asked again, in case it was upgraded.
	oldCollectorPause = 15 * time.Second
	complaintPause    = time.Minute
)

// destination is the collectors of one Hook.
type destination struct {
	link *Link
	hook hookset.Hook
	log  *slog.Logger
	up   prometheus.Gauge
	// fleet is nil if the Hook's Secrets cannot be used.
	fleet   *tracelink.Fleet
	noteOld sync.Once
	// complained is guarded by the fleet, which makes one call of Broke at a time.
	complained time.Time
}

// Broke implements tracelink.Health.
func (d *destination) Broke(cause error) {
	if time.Since(d.complained) < complaintPause {
		return
	}
	d.complained = time.Now()
	d.log.Warn("the hub cannot tell a collector of incidents; trying again", "cause", cause)
}

// SetDown implements tracelink.Health.
func (d *destination) SetDown(down bool) {
	if down {
		d.up.Set(0)
	} else {
		d.up.Set(1)
	}
}

// exchange is one stream to one replica. A collector from before there were incidents is no fault.
func (d *destination) exchange(ctx context.Context, replica tracelink.Replica) error {
	err := d.send(ctx, replica)
	if status.Code(err) != codes.Unimplemented {
		return err
	}
	d.noteOld.Do(func() {
		d.log.Info("a collector is too old to mark traces with their incidents, and keeps them as before")
	})
	replica.Accepted()
	select {
	case <-replica.Finishing:
	case <-ctx.Done():
	case <-time.After(oldCollectorPause):
	}
	return nil
}

func (d *destination) send(ctx context.Context, replica tracelink.Replica) error {
	stream, err := tracespb.NewIncidentsClient(replica.Conn).Exchange(ctx)
	if err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- d.receive(stream) }()
	if accepted, _ := stream.Header(); accepted == nil {
		return <-ended
	}
	replica.Accepted()

	for revision, last := uint64(0), false; ; {
		changes, next, more := d.link.journal.since(revision)
		for chunk := range slices.Chunk(changes, membershipsPerMessage) {
			if stream.Send(&tracespb.Memberships{Memberships: chunk}) != nil {
				return <-ended
			}
		}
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

func (d *destination) receive(stream tracespb.Incidents_ExchangeClient) error {
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		calls := decodeCalls(message)
		d.link.refusedCalls.Add(float64(len(message.GetCalls()) - len(calls)))
		if len(calls) > 0 {
			d.link.hearCalls(calls)
		}
	}
}

// decodeCalls leaves out the calls that are malformed or past the limit.
func decodeCalls(message *tracespb.Calls) (calls []incident.Call) {
	for _, call := range message.GetCalls() {
		caller, callee := call.GetCaller(), call.GetCallee()
		if len(calls) < maxCalls && printable(caller) && printable(callee) && caller != callee {
			calls = append(calls, incident.Call{Caller: caller, Callee: callee})
		}
	}
	return calls
}

// printable reports whether a name is fit for a summary. Any application can put what it likes in a span.
func printable(name string) bool {
	return name != "" && len(name) <= maxName && !strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) })
}
