package hub

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/hub/internal/replica"
)

// maxConnections has room for the most nodes, each with two network monitors.
const maxConnections = 16384

// role is what a replica does at present. With neither field set, it is between leaders.
type role struct {
	// term is set while it leads.
	term *termListener
	// follower is set while another does.
	follower *replica.Follower
}

// accept gives each connection to this replica's term or to the leader, until the listener is closed.
func (h *Hub) accept() {
	var relays sync.WaitGroup
	defer relays.Wait()
	warn := rate.Sometimes{Interval: time.Minute}
	for {
		conn, err := h.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			warn.Do(func() { h.log.Warn("the hub cannot take a connection", "cause", err) })
			time.Sleep(100 * time.Millisecond)
			continue
		}
		switch now := h.role.Load(); {
		case now.term != nil:
			now.term.offer(conn)
		case now.follower != nil:
			relays.Go(func() {
				if err := now.follower.Relay(conn); err != nil {
					warn.Do(func() {
						h.log.Warn("an agent cannot be passed on to the leader: check that replica's --advertise", "cause", err)
					})
				}
			})
		default:
			conn.Close()
		}
	}
}

// termListener is the hub's port for the length of one term. A gRPC server closes its listener when it stops.
type termListener struct {
	address net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	once    sync.Once
}

func newTermListener(address net.Addr) *termListener {
	return &termListener{address: address, conns: make(chan net.Conn), closed: make(chan struct{})}
}

func (l *termListener) offer(conn net.Conn) {
	select {
	case l.conns <- conn:
	case <-l.closed:
		conn.Close()
	}
}

func (l *termListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *termListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *termListener) Addr() net.Addr { return l.address }

// roleDirectory is the nodes.Directory of whichever replica leads.
type roleDirectory struct{ hub *Hub }

func (d roleDirectory) present() (nodes.Directory, error) {
	switch now := d.hub.role.Load(); {
	case now.term != nil:
		return d.hub.registry, nil
	case now.follower != nil:
		return now.follower, nil
	default:
		return nil, nodes.ErrNoLeader
	}
}

func (d roleDirectory) Nodes(ctx context.Context) ([]nodes.Node, error) {
	directory, err := d.present()
	if err != nil {
		return nil, err
	}
	return directory.Nodes(ctx)
}

func (d roleDirectory) Ask(ctx context.Context, node, pathAndQuery string) (nodes.Answer, error) {
	directory, err := d.present()
	if err != nil {
		return nodes.Answer{}, err
	}
	return directory.Ask(ctx, node, pathAndQuery)
}
