package rdma

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"

	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/internal/transport/rdma/internal/verbs"
)

// MaxReaders bounds the queue pairs of one Exporter.
const MaxReaders = 256

var errClosed = errors.New("the RDMA session has ended")

// Exporter serves one agent. It has its own protection domain, so its keys are
// of no use to any other, and end with it.
type Exporter struct {
	mu      sync.Mutex
	domain  *verbs.Domain // nil once closed
	regions map[uint64]*verbs.Memory
	pairs   map[int]*verbs.QueuePair
}

// NewExporter returns an exporter on the device.
func (d *Device) NewExporter() (*Exporter, error) {
	domain, err := d.verbs.NewDomain()
	if err != nil {
		return nil, err
	}
	return &Exporter{domain: domain, regions: map[uint64]*verbs.Memory{}, pairs: map[int]*verbs.QueuePair{}}, nil
}

// Export implements transport.Exporter.
func (e *Exporter) Export(r *region.Region) (transport.Ref, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.domain == nil {
		return transport.Ref{}, errClosed
	}
	memory, err := e.domain.RegisterSource(r.Memory())
	if err != nil {
		return transport.Ref{}, err
	}
	ref := transport.Ref{ID: rand.Uint64(), Slots: len(r.Frame.Slots()), Address: memory.Address, Key: memory.RemoteKey}
	e.regions[ref.ID] = memory
	return ref, nil
}

// Withdraw implements transport.Exporter. The key stops working at once.
func (e *Exporter) Withdraw(ref transport.Ref) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if memory := e.regions[ref.ID]; memory != nil {
		memory.Close()
		delete(e.regions, ref.ID)
	}
}

// Pair makes the other end of a reader's queue pair, in place of its last.
func (e *Exporter) Pair(reader int, peer Endpoint) (Endpoint, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.domain == nil {
		return Endpoint{}, errClosed
	}
	if reader < 0 || reader >= MaxReaders {
		return Endpoint{}, fmt.Errorf("reader %d is past the limit of %d", reader, MaxReaders)
	}
	pair, err := e.domain.NewQueuePair(1)
	if err != nil {
		return Endpoint{}, err
	}
	if err := pair.Connect(peer); err != nil {
		pair.Close()
		return Endpoint{}, err
	}
	if old := e.pairs[reader]; old != nil {
		old.Close()
	}
	e.pairs[reader] = pair
	return pair.Endpoint(), nil
}

// Close ends every connection and withdraws every region.
func (e *Exporter) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.domain == nil {
		return
	}
	for _, pair := range e.pairs {
		pair.Close()
	}
	for _, memory := range e.regions {
		memory.Close()
	}
	e.domain.Close()
	e.domain, e.pairs, e.regions = nil, nil, nil
}
