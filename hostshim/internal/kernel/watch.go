package kernel

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/microview-io/microview/internal/region"
)

// reattachPause is how often a watch looks for a new cgroup at its path.
const reattachPause = 500 * time.Millisecond

// Target is a cgroup to count for.
type Target struct {
	// Folder lies in the v2 tree.
	Folder   string
	Service  string
	Interval time.Duration
}

// Watch is the counting for one cgroup, and for all below it that have no watch of their own.
type Watch struct {
	programs *Programs
	target   Target
	index    uint32
	serial   uint32
	// serviceNumber is the same for all watches of a service.
	serviceNumber uint64

	region *region.Region
	// counts is the region's memory. The kernel writes it at any time.
	counts *bpfWatch

	// cgroupID is zero, and links is empty, while the folder has no cgroup that could be attached to.
	cgroupID  uint64
	links     []link.Link
	checkedAt time.Time

	layout        layout
	peers, rivals parties
}

// Watch starts to count for a cgroup.
func (p *Programs) Watch(target Target) (*Watch, error) {
	index, err := p.freeIndex()
	if err != nil {
		return nil, err
	}
	if p.folders.mount == "" {
		p.folders.mount = mountOf(target.Folder)
	}
	p.lastSerial++
	w := &Watch{programs: p, target: target, index: index, serial: p.lastSerial, serviceNumber: uint64(p.lastSerial)}
	if replica := p.findWatch(func(other *Watch) bool { return other.target.Service == target.Service }); replica != nil {
		w.serviceNumber = replica.serviceNumber
	}
	if err := w.createRegion(); err != nil {
		return nil, fmt.Errorf("creating a region in the kernel: %w", err)
	}
	p.watches[index] = w
	err = w.attach()
	if err == nil {
		err = p.start()
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	w.layout = newLayout(w.counts, &p.bounds)
	w.peers = newPeers(w)
	w.rivals = newRivals(w)
	return w, nil
}

func (w *Watch) createRegion() error {
	array, err := ebpf.NewMap(w.programs.regionSpec)
	if err != nil {
		return err
	}
	defer func() { _ = array.Close() }()
	descriptor, err := unix.FcntlInt(uintptr(array.FD()), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	w.region, err = region.Adopt(os.NewFile(uintptr(descriptor), "region"), regionSlots)
	if err != nil {
		return err
	}
	w.counts = countsIn(w.region.Frame)
	w.counts.Serial = uint64(w.serial)
	w.counts.Service = w.serviceNumber
	w.counts.Running = 1
	if err := w.programs.objects.Regions.Put(w.index, array); err != nil {
		w.region.Release()
		return err
	}
	return nil
}

// attach hooks the packets of the cgroup that is at the watch's path now. The hooks run beside any others there.
func (w *Watch) attach() error {
	p := w.programs
	id, err := cgroupID(w.target.Folder)
	if err != nil {
		return err
	}
	if other := p.findWatch(func(other *Watch) bool { return other.cgroupID == id }); other != nil {
		return fmt.Errorf("the kernel counts %s for the service %s already", w.target.Folder, other.target.Service)
	}
	for _, options := range []link.CgroupOptions{
		{Path: w.target.Folder, Attach: ebpf.AttachCGroupInetEgress, Program: p.objects.CountEgress},
		{Path: w.target.Folder, Attach: ebpf.AttachCGroupInetIngress, Program: p.objects.CountIngress},
	} {
		attached, err := attachToCgroup(options)
		if err != nil {
			return errors.Join(err, w.detach())
		}
		w.links = append(w.links, attached)
	}
	w.cgroupID = id
	return errors.Join(p.objects.WatchedCgroups.Put(id, w.index), p.publish())
}

// attachToCgroup makes a link, which ends with this process. The library's own function would fall back to an
// attachment that outlives it.
func attachToCgroup(options link.CgroupOptions) (link.Link, error) {
	folder, err := os.Open(options.Path)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	attached, err := link.AttachRawLink(link.RawLinkOptions{Target: int(folder.Fd()), Program: options.Program, Attach: options.Attach})
	if errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("another eBPF program at or above %s has been attached so as to allow no others", options.Path)
	}
	if err != nil {
		return nil, fmt.Errorf("attaching to %s: %w", options.Path, err)
	}
	return attached, nil
}

func (w *Watch) detach() error {
	closeAll(w.links)
	w.links = nil
	id := w.cgroupID
	w.cgroupID = 0
	if id == 0 || w.programs.closed {
		return nil
	}
	return errors.Join(w.programs.objects.WatchedCgroups.Delete(id), w.programs.publish())
}

// Region is where the kernel counts. Its slots are integers.
func (w *Watch) Region() *region.Region { return w.region }

// Series describes the region's slots that are in use. It only grows at its end.
func (w *Watch) Series() []Series { return w.layout.series }

// HasMultiplexed reports whether the service has served a connection whose requests cannot be told apart.
func (w *Watch) HasMultiplexed() bool {
	return atomic.LoadUint64(&w.counts.Uncounted[bpfUncountedUNCOUNTED_MULTIPLEXED_SERVED]) > 0
}

// Poll adds the series that have come into use, and follows the cgroup if it has been made anew, as when a
// service restarts. Nothing is lost by calling it late, but for the requests to such a new cgroup.
func (w *Watch) Poll(now time.Time) error {
	w.peers.poll(now)
	w.rivals.poll(now)
	w.layout.addUsed()
	if now.Sub(w.checkedAt) < reattachPause {
		return nil
	}
	w.checkedAt = now
	// While there is no cgroup, its other source says so.
	if id, missing := cgroupID(w.target.Folder); missing == nil && id != w.cgroupID {
		return errors.Join(w.detach(), w.attach())
	}
	return nil
}

// Close ends the counting. The region lives on, unchanging, while others hold it.
func (w *Watch) Close() {
	p := w.programs
	p.watches[w.index] = nil
	// The heartbeat must leave the region before the hooks do. Neither call can fail on what this package made.
	if !p.closed {
		_ = p.objects.Regions.Delete(w.index)
	}
	_ = w.detach()
	w.region.Release()
}
