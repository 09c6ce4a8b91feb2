package hub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"

	"golang.org/x/net/netutil"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/control"
)

// open opens the store and the port, or neither.
func (h *Hub) open(ctx context.Context) error {
	address, err := control.ParseAddress(h.cfg.Listen, h.cfg.TLS != nil)
	if err != nil {
		return err
	}
	if h.cfg.Advertise != "" {
		if _, err := control.ParseAddress(h.cfg.Advertise, h.cfg.TLS != nil); err != nil {
			return fmt.Errorf("the advertised %w", err)
		}
	}
	if err := h.awaitStore(ctx); err != nil {
		return err
	}
	listener, err := address.Bind(ctx)
	if err != nil {
		return errors.Join(err, h.store.Close())
	}
	h.listener = netutil.LimitListener(listener, maxConnections)
	h.advertised = cmp.Or(h.cfg.Advertise, h.reachableAddress())
	return nil
}

func (h *Hub) openStore(ctx context.Context) (err error) {
	cfg := store.Config{Folder: h.cfg.StateDir, Postgres: h.cfg.Postgres, MaxAge: h.cfg.Retention, MaxBytes: h.cfg.RetentionBytes}
	h.store, err = store.Open(ctx, cfg)
	if h.cfg.Embedded && store.IsDiskFault(err) {
		// A full disk is when the agent is needed, so it must not keep that from starting.
		h.log.Warn("the state folder cannot be written, so this run keeps its incidents in memory", "cause", err)
		h.store, err = store.Open(ctx, store.Config{MaxAge: h.cfg.Retention})
	}
	return err
}

// reachableAddress puts the host's name in place of an address that stands for all of its interfaces.
func (h *Hub) reachableAddress() string {
	tcp, isTCP := h.listener.Addr().(*net.TCPAddr)
	host, err := os.Hostname()
	if !isTCP || !tcp.IP.IsUnspecified() || err != nil {
		return h.Address()
	}
	return net.JoinHostPort(host, strconv.Itoa(tcp.Port))
}
