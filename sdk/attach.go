package sdk

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"time"

	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/sdkwire"
	"github.com/microview-io/microview/internal/unixsock"
)

const (
	heartbeat = sdkwire.Heartbeat
	hookQueue = 256
)

// run keeps the LMAP attached, and its stamp moving, until ctx ends.
func (l *LMAP) run(ctx context.Context) {
	defer close(l.stopped)
	defer l.memory.Frame.SetCondition(region.Condition{Left: true})
	defer l.setStatus(errClosed)
	verdicts := make(chan *sdkwire.Verdict, hookQueue)
	defer close(verdicts)
	go func() {
		for v := range verdicts {
			if ctx.Err() == nil {
				l.callHooks(v)
			}
		}
	}()
	// An agent on the host goes on reading while the shim is away or stopped.
	go func() {
		for sleep(ctx, heartbeat-region.Now()%heartbeat) { // a process's LMAPs then wake together
			l.memory.Frame.SetStamp(region.Now())
		}
		runtime.KeepAlive(l)
	}()

	for {
		if err := l.session(ctx, verdicts); err != nil {
			l.setStatus(fmt.Errorf("microview: not attached to the shim at %s: %w", l.socket, err))
		}
		if !sleep(ctx, sdkwire.RedialPause) {
			return
		}
	}
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (l *LMAP) setStatus(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.status = err
}

func (l *LMAP) session(ctx context.Context, verdicts chan<- *sdkwire.Verdict) error {
	conn, err := unixsock.Dial(ctx, l.socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	// Close does not wait long for a shim that is stopped.
	defer context.AfterFunc(ctx, func() { time.AfterFunc(heartbeat, func() { _ = conn.Close() }) })()
	lines := sdkwire.NewLines(conn)
	if err := l.attach(conn, lines); err != nil {
		return err
	}

	failed := make(chan error, 1)
	go func() { failed <- receive(lines, verdicts) }()
	for l.redeclare(); ; {
		select {
		case err := <-failed:
			return err
		case <-l.changed:
			if err = sdkwire.Send(conn, l.declaration()); err == nil {
				l.setStatus(nil)
				continue
			}
		case <-ctx.Done():
			err = sdkwire.Send(conn, sdkwire.Declaration{Deleted: true})
		}
		_ = conn.CloseRead() // what the shim has said can still be read
		return errors.Join(<-failed, err)
	}
}

func (l *LMAP) attach(conn *net.UnixConn, lines *bufio.Reader) error {
	hello := l.hello
	hello.Settings = l.declaration().Settings
	file, err := sdkwire.Greet(conn, lines, hello)
	if err != nil {
		return err
	}
	defer file.Close()
	return l.moveTo(file)
}

// receive queues verdicts until the shim hangs up, and returns why it did.
func receive(lines *bufio.Reader, verdicts chan<- *sdkwire.Verdict) error {
	return sdkwire.Follow(lines, func(reply sdkwire.Reply) {
		if reply.Verdict != nil {
			select {
			case verdicts <- reply.Verdict:
			default:
			}
		}
	})
}

func (l *LMAP) declaration() sdkwire.Declaration {
	l.mu.Lock()
	defer l.mu.Unlock()
	d := sdkwire.Declaration{Settings: l.settings, Hooked: len(l.hooks) > 0}
	for _, e := range l.entries {
		if !e.deleted {
			d.Metrics = append(d.Metrics, e.Metric)
		}
	}
	return d
}
