// Package snapshot is what the bridges share: it copies another library's metrics into a
// region once an interval.
//
// It does not use the SDK's instruments, whose values count as true at the time of reading.
// A copy is true at the time of copying, and carries that time, or its rates would jitter.
package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/internal/cadence"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/sdkwire"
	"github.com/microview-io/microview/internal/series"
	"github.com/microview-io/microview/internal/unixsock"
	"github.com/microview-io/microview/sdk"
)

const (
	// spareSlots, and as many again as are in use, let series appear without a new region.
	spareSlots = 1024
	// closePatience is how long Close waits for a stopped shim, or a collector that hangs.
	closePatience = time.Second
)

var (
	errOutgrown = errors.New("its series need a new region")
	errClosed   = errors.New("the bridge is closed")
)

// Collect gives every series to the sink. What it gave before an error is still published.
type Collect func(ctx context.Context, sink series.Sink) error

// Publisher keeps one service's snapshots flowing.
type Publisher struct {
	socket  string
	hello   sdkwire.Hello // whose Slots is the most that it may ask for
	collect Collect
	table   *table

	stop    context.CancelFunc
	stopped chan struct{}

	mu     sync.Mutex
	status error
}

// Start looks for the shim in the background. Status reports options that are wrong.
func Start(service string, options sdk.Options, collect Collect) *Publisher {
	p := &Publisher{socket: sdkwire.Socket(options.Socket), collect: collect, stopped: make(chan struct{})}
	p.hello = sdkwire.NewHello(service, cmp.Or(options.Slots, sdkwire.MaxSlots), sdkwire.Settings(options.Settings))
	p.hello.Snapshots = true
	ctx, stop := context.WithCancel(context.Background())
	p.stop = stop
	p.status = p.hello.Validate()
	if !region.Supported {
		p.status = cmp.Or(p.status, region.ErrUnsupported)
	}
	if p.status != nil {
		close(p.stopped)
		return p
	}
	p.status = errors.New("not attached yet")
	go p.run(ctx)
	return p
}

// Status returns nil while every series reaches a shim, and otherwise why not.
func (p *Publisher) Status() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.status == nil {
		return nil
	}
	return fmt.Errorf("microview: %w", p.status)
}

func (p *Publisher) setStatus(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status = err
}

// Close leaves the service.
func (p *Publisher) Close() {
	p.stop()
	select {
	case <-p.stopped:
	case <-time.After(closePatience):
	}
}

func (p *Publisher) run(ctx context.Context) {
	defer close(p.stopped)
	defer p.setStatus(errClosed)
	for moved := false; ctx.Err() == nil; {
		began := time.Now()
		err := p.session(ctx)
		// Moving at once keeps the service's data whole, but must not become a loop.
		moved = errors.Is(err, errOutgrown) && (!moved || time.Since(began) > sdkwire.RedialPause)
		if moved {
			continue
		}
		p.setStatus(fmt.Errorf("not attached to the shim at %s: %w", p.socket, err))
		select {
		case <-ctx.Done():
		case <-time.After(sdkwire.RedialPause):
		}
	}
}

// gather fills the table, and returns when its values were true.
func (p *Publisher) gather(ctx context.Context) (time.Duration, error) {
	began := region.Now()
	p.table.begin()
	err := p.collect(ctx, p.table.add)
	return (began + region.Now()) / 2, cmp.Or(err, p.table.leftOut)
}

func (p *Publisher) session(ctx context.Context) error {
	conn, err := unixsock.Dial(ctx, p.socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(closePatience/2, func() { _ = conn.Close() }) })()

	// Nothing is collected while there is no shim, and only once while a shim refuses.
	if p.table == nil {
		p.table = newTable(p.hello.Slots)
		_, _ = p.gather(ctx) // it is only counted
	}
	hello, lines := p.hello, sdkwire.NewLines(conn)
	hello.Slots = min(hello.Slots, 2*len(p.table.series)+spareSlots)
	file, err := sdkwire.Greet(conn, lines, hello)
	if err != nil {
		return err
	}
	memory, err := region.MapWritable(file, hello.Slots)
	_ = file.Close()
	if err != nil {
		return err
	}
	defer memory.Release()

	s := &session{Publisher: p, conn: conn, frame: memory.Frame, paced: make(chan struct{}, 1)}
	hungUp := make(chan struct{})
	var reason error
	go func() {
		defer close(hungUp)
		reason = sdkwire.Follow(lines, s.hear)
	}()
	err = s.publishUntil(ctx, hungUp)
	memory.Frame.SetCondition(region.Condition{Left: true})
	// The shim must have let go of this connection before it will take the next.
	_ = conn.CloseWrite()
	_ = conn.SetReadDeadline(time.Now().Add(sdkwire.Timeout))
	<-hungUp
	if errors.Is(err, errOutgrown) {
		p.table = nil // which forgets the series that have gone
		return err
	}
	return errors.Join(reason, err)
}

// session is one connection, and its region.
type session struct {
	*Publisher
	conn  *net.UnixConn
	frame region.Frame
	// declared is the number of series that the shim knows, once it has been told.
	declared int
	told     bool

	interval atomic.Int64
	paced    chan struct{} // interval has changed
}

func (s *session) hear(reply sdkwire.Reply) {
	if reply.Interval > 0 {
		s.interval.Store(int64(reply.Interval))
		select {
		case s.paced <- struct{}{}:
		default:
		}
	}
}

// publishUntil publishes at once, and then when the shim's own pollers would.
func (s *session) publishUntil(ctx context.Context, hungUp <-chan struct{}) error {
	if err := s.publish(ctx); err != nil {
		return err
	}
	var schedule cadence.Schedule
	var due <-chan time.Time
	for {
		select {
		case <-hungUp:
			return nil
		case <-ctx.Done():
			return sdkwire.Send(s.conn, sdkwire.Declaration{Deleted: true})
		case <-s.paced:
			schedule = cadence.New(time.Now(), time.Duration(s.interval.Load()), 0)
		case <-due:
			began := time.Now()
			if err := s.publish(ctx); err != nil {
				return err
			}
			// Slow collectors get half of the time at most.
			schedule.Advance(time.Now().Add(time.Since(began)))
		}
		due = time.After(time.Until(schedule.Due))
	}
}

func (s *session) publish(ctx context.Context) error {
	stamp, trouble := s.gather(ctx)
	t := s.table
	if len(t.series) > len(s.frame.Slots()) || t.cluttered() {
		return errOutgrown
	}
	// A collection that gave nothing but an error is silence, and not a sample without series.
	if trouble == nil || t.present > 0 || !s.told {
		s.frame.Publish(stamp, t.values)
	}
	if !s.told || len(t.series) > s.declared {
		if err := sdkwire.Send(s.conn, sdkwire.Declaration{Settings: s.hello.Settings, Series: t.series}); err != nil {
			return err
		}
		s.told, s.declared = true, len(t.series)
	}
	s.setStatus(trouble)
	return nil
}
