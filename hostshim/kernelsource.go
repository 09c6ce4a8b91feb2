package hostshim

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/hostshim/internal/kernel"
	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/region"
)

const (
	multiplexedWarning = "it serves HTTP/2 under TLS, whose requests the kernel cannot tell apart and leaves out: watch its exporter for those"
	copiedWarning      = "the RDMA device refuses the kernel's memory (%v), so the shim copies it: the service is not watched while the shim is stopped"
)

// kernelSource tells the registry of one cgroup's region in the kernel.
type kernelSource struct {
	service, id, cgroup string
	place               source.Place
	interval            time.Duration

	// watch is nil until the kernel counts for it. triedAt is the time of the last attempt at that.
	watch   *kernel.Watch
	triedAt time.Time
	// state is what the registry has. It has the first described series.
	state     sourceState
	described int
	// refusal is set, by a session, once a device has refused to register the region.
	refusal     atomic.Pointer[error]
	multiplexed bool
	// stopCopying is nil unless the state's region is a copy.
	stopCopying func()
}

func (s *kernelSource) begin(r *registry, watch *kernel.Watch) {
	s.watch = watch
	s.state = sourceState{
		region: watch.Region(), live: true, kernel: true, place: s.place,
		// Its counters start from zero, which an agent must not take for a restart of the service.
		poller:  rand.Uint64() | 1,
		refused: func(cause error) { s.refusal.CompareAndSwap(nil, &cause) },
	}
	s.describeSeries()
	r.setSource(s.service, s.id, s.state)
}

// describeSeries reports whether there were new ones.
func (s *kernelSource) describeSeries() bool {
	added := s.watch.Series()[s.described:]
	for _, series := range added {
		wire := control.EncodeSeries(series.Series, series.Slot)
		wire.Integer = true
		wire.Nanoseconds = series.Nanoseconds
		s.state.series = s.state.series.with(wire)
	}
	s.described += len(added)
	return len(added) > 0
}

func (s *kernelSource) poll(r *registry, now time.Time) error {
	err := s.watch.Poll(now)
	changed := s.describeSeries()
	if !s.multiplexed && s.watch.HasMultiplexed() {
		s.multiplexed = true
		s.state.warnings = append(s.state.warnings, multiplexedWarning)
		changed = true
	}
	if cause := s.refusal.Load(); cause != nil && s.stopCopying == nil {
		if err := s.startCopying(); err != nil {
			return err
		}
		s.state.warnings = append(s.state.warnings, fmt.Sprintf(copiedWarning, *cause))
		changed = true
	}
	if changed {
		r.setSource(s.service, s.id, s.state)
	}
	return err
}

// startCopying puts an ordinary region in place of the kernel's, and keeps it as fresh as the kernel's heartbeat does.
func (s *kernelSource) startCopying() error {
	original := s.watch.Region().Frame
	mirror, err := region.Create(len(original.Slots()))
	if err != nil {
		return err
	}
	if err := mirror.Seal(); err != nil {
		mirror.Release()
		return err
	}
	mirror.Frame.Mirror(original)
	ctx, cancel := context.WithCancel(context.Background())
	var copying sync.WaitGroup
	copying.Go(func() {
		ticker := time.NewTicker(s.interval / 2)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
				mirror.Frame.Mirror(original)
			}
		}
	})
	s.state.region = mirror
	s.state.refused = nil
	s.stopCopying = func() {
		cancel()
		copying.Wait()
		mirror.Release()
	}
	return nil
}

func (s *kernelSource) end() {
	if s.stopCopying != nil {
		s.stopCopying()
	}
	s.watch.Close()
}
