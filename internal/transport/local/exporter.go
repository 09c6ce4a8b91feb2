// Package local is the transport for an agent on the host: it maps each region,
// whose memfd it gets over a Unix socket.
package local

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"time"

	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/internal/unixsock"
)

const (
	handoverTimeout = time.Second
	maxHandovers    = 256 // at a time
)

// Exporter hands out the memfds of exported regions.
type Exporter struct {
	mu      sync.Mutex
	regions map[uint64]*region.Region
}

// NewExporter returns an exporter, which readers can reach once it serves.
func NewExporter() *Exporter { return &Exporter{regions: map[uint64]*region.Region{}} }

// Export implements transport.Exporter.
func (e *Exporter) Export(r *region.Region) (transport.Ref, error) {
	// A random ID cannot be mistaken for one of an earlier shim's.
	ref := transport.Ref{ID: rand.Uint64(), Slots: len(r.Frame.Slots())}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.regions[ref.ID] = r
	return ref, nil
}

// Withdraw implements transport.Exporter. Existing mappings stay valid.
func (e *Exporter) Withdraw(ref transport.Ref) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.regions, ref.ID)
}

// Serve answers readers until ctx ends: each sends a region's ID, and gets its file.
func (e *Exporter) Serve(ctx context.Context, listener *net.UnixListener) {
	unixsock.Serve(ctx, unixsock.Private{UnixListener: listener}, maxHandovers, func(conn *net.UnixConn) {
		var id uint64
		if conn.SetDeadline(time.Now().Add(handoverTimeout)) != nil || binary.Read(conn, binary.LittleEndian, &id) != nil {
			return
		}
		var file *os.File
		e.mu.Lock()
		if r := e.regions[id]; r != nil {
			r.Hold()
			defer r.Release()
			file = r.File()
		}
		e.mu.Unlock()
		_ = unixsock.SendFile(conn, file) // the reader sees a failure, and asks again
	})
}
