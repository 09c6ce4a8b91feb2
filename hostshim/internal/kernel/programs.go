// Package kernel loads the eBPF programs that count a cgroup's requests, calls and run-queue waits straight into a
// region. The shim only sets them up and names the peers and rivals that they find. docs/kernel.md has the model.
package kernel

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/microview-io/microview/hostshim/internal/source"
)

const (
	// The heartbeat comes twice in the shortest interval, so that every read finds a new stamp.
	beatsPerInterval = 2
	// It comes at least this often, because it also notes the stops that tell a stall from a long poll.
	slowestBeat = 50 * time.Millisecond
	// A test run of a program needs a packet with room for an Ethernet header.
	ethernetHeaderLength = 14
)

// Programs are the loaded programs and their watches. Nothing is pinned, so all of it ends with the process.
// Neither they nor their watches are safe for concurrent use.
type Programs struct {
	objects    bpfObjects
	regionSpec *ebpf.MapSpec
	// bounds are those of the histograms' buckets, in nanoseconds. The last bucket has none.
	bounds [bpfLimitBUCKETS - 1]uint64
	names  source.Names
	// scheduler has the hooks that are not a cgroup's own. They are attached with the first watch.
	scheduler []link.Link

	// watches has each one at its index in the kernel's table, and nil where there is none.
	watches                []*Watch
	generation, lastSerial uint32
	folders                folderIndex
	closed                 bool
}

// Load puts the programs in the kernel, and attaches none. The names may be nil. Its error says what the machine lacks.
func Load(names source.Names) (*Programs, error) {
	if err := checkMachine(); err != nil {
		return nil, err
	}
	spec, err := loadBpf()
	if err != nil {
		return nil, err
	}
	p := &Programs{names: names, regionSpec: spec.Maps[bpfMapRegions].InnerMap.Copy()}
	if err := spec.Variables[bpfVarBucketBounds].Get(&p.bounds); err != nil {
		return nil, err
	}
	if err := spec.LoadAndAssign(&p.objects, nil); err != nil {
		return nil, explainRefusal(err)
	}
	return p, nil
}

// start attaches the scheduler's hooks and starts the heartbeat, unless that has been done.
func (p *Programs) start() error {
	if p.scheduler != nil {
		return nil
	}
	var links []link.Link
	for _, program := range []*ebpf.Program{p.objects.CountSwitch, p.objects.CountExit} {
		attached, err := link.AttachTracing(link.TracingOptions{Program: program})
		if err != nil {
			closeAll(links)
			return fmt.Errorf("attaching to the scheduler's tracepoints: %w", err)
		}
		links = append(links, attached)
	}
	failure, err := p.objects.StartHeartbeat.Run(&ebpf.RunOptions{Data: make([]byte, ethernetHeaderLength)})
	if err == nil && failure != 0 {
		err = fmt.Errorf("error %d", failure)
	}
	if err != nil {
		closeAll(links)
		return fmt.Errorf("starting the kernel's timer: %w", err)
	}
	p.scheduler = links
	return nil
}

// freeIndex returns a place in the kernel's table of watches.
func (p *Programs) freeIndex() (uint32, error) {
	index := slices.Index(p.watches, nil)
	if index >= 0 {
		return uint32(index), nil
	}
	if len(p.watches) == int(bpfLimitMAX_WATCHES) {
		return 0, fmt.Errorf("the kernel already counts for its limit of %d cgroups", bpfLimitMAX_WATCHES)
	}
	p.watches = append(p.watches, nil)
	return uint32(len(p.watches) - 1), nil
}

// publish tells the programs that the watches, or their cgroups, have changed.
func (p *Programs) publish() error {
	period := slowestBeat
	for _, w := range p.watches {
		if w != nil {
			period = min(period, w.target.Interval/beatsPerInterval)
		}
	}
	p.generation++
	return errors.Join(
		p.objects.HeartbeatPeriod.Set(uint64(period)),
		p.objects.WatchLimit.Set(uint32(len(p.watches))),
		p.objects.Generation.Set(p.generation),
	)
}

// findWatch returns the first for which a condition holds, or nil.
func (p *Programs) findWatch(matches func(*Watch) bool) *Watch {
	for _, w := range p.watches {
		if w != nil && matches(w) {
			return w
		}
	}
	return nil
}

// Close unloads the programs. Each watch must still be closed.
func (p *Programs) Close() {
	// The heartbeat ends first, or an agent would take the silence of the hooks for that of the services.
	_ = p.objects.Heartbeats.Close()
	closeAll(p.scheduler)
	_ = p.objects.Close()
	p.closed = true
}

// closeAll ignores errors, because the kernel frees what a descriptor holds whatever close returns.
func closeAll[T io.Closer](all []T) {
	for _, one := range all {
		_ = one.Close()
	}
}
