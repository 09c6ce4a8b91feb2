package hostshim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/microview-io/microview/hostshim/internal/cgroup"
	"github.com/microview-io/microview/hostshim/internal/cluster"
	"github.com/microview-io/microview/hostshim/internal/kernel"
	"github.com/microview-io/microview/hostshim/internal/source"
)

// KernelMode says whether the kernel counts the requests, calls and run-queue waits of cgroup targets, by eBPF.
type KernelMode string

// The modes. The empty one is KernelOff.
const (
	// KernelOff loads no program.
	KernelOff KernelMode = "off"
	// KernelAuto says once what the machine lacks, and goes on without the kernel's metrics.
	KernelAuto KernelMode = "auto"
	// KernelOn makes that lack an error.
	KernelOn KernelMode = "on"
)

const (
	// kernelPrefix begins the ID of a kernel source. The rest is that of its cgroup's source.
	kernelPrefix = "kernel:"
	// namingPause is how often new peers and rivals are looked for. A rival must have its name before its impact is
	// found, which takes a quarter of a second.
	namingPause = 100 * time.Millisecond
	// kernelRetryPause is how often a cgroup is tried again that could not be counted for.
	kernelRetryPause = 2 * time.Second
)

var errNotUnified = errors.New("the kernel's metrics need cgroup v2")

// CheckKernel returns what keeps this process from counting in the kernel, or nil. It loads the programs, and attaches none.
func CheckKernel() error {
	programs, err := kernel.Load(nil)
	if err != nil {
		return err
	}
	programs.Close()
	return nil
}

// kernelSources gives each cgroup target its second source, which the kernel writes.
type kernelSources struct {
	mode     KernelMode
	registry *registry
	log      *slog.Logger
	// names is nil if nobody knows more than the targets' own names. It is set before any source is added.
	names source.Names

	mu sync.Mutex // guards all below, and each source
	// programs is nil until a target needs them, and for good once loadErr is set.
	programs *kernel.Programs
	loadErr  error
	sources  map[*kernelSource]struct{}
	// The log says once that some cgroup is not in the v2 tree, and once that one has any other problem.
	warnedOfTree, warnedOfOther bool
}

func newKernelSources(mode KernelMode, r *registry, log *slog.Logger) *kernelSources {
	return &kernelSources{mode: mode, registry: r, log: log, sources: map[*kernelSource]struct{}{}}
}

// open starts the sources of the static targets. It follows all that can set the names.
func (k *kernelSources) open(static []*kernelSource) error {
	switch k.mode {
	case "", KernelOff, KernelAuto:
		for _, s := range static {
			k.add(s)
		}
		return nil
	case KernelOn:
		return k.require(static)
	default:
		return fmt.Errorf("the kernel's mode is %q: use auto, on or off", k.mode)
	}
}

// require loads the programs even if no target needs them yet, and fails if any of these sources cannot start.
func (k *kernelSources) require(static []*kernelSource) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.load(); err != nil {
		return err
	}
	for _, s := range static {
		k.sources[s] = struct{}{}
		if err := k.start(s); err != nil {
			return err
		}
	}
	return nil
}

func (k *kernelSources) load() error {
	if k.programs == nil && k.loadErr == nil {
		k.programs, k.loadErr = kernel.Load(k.names)
	}
	return k.loadErr
}

// add starts the source of a service that exists, and returns what ends it. One that cannot start is tried again.
func (k *kernelSources) add(s *kernelSource) (remove func()) {
	if k.mode == "" || k.mode == KernelOff {
		return func() {}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.sources[s] = struct{}{}
	if err := k.start(s); err != nil {
		k.warn(s, err)
	}
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.remove(s)
	}
}

func (k *kernelSources) warn(s *kernelSource, cause error) {
	if _, err := os.Stat(s.cgroup); err != nil {
		// The cgroup has just gone, which its other source reports.
		return
	}
	warned := &k.warnedOfOther
	if errors.Is(cause, errNotUnified) {
		warned = &k.warnedOfTree
	}
	if !*warned {
		*warned = true
		k.log.Warn("going on without the kernel's metrics", "cause", cause)
	}
}

func (k *kernelSources) start(s *kernelSource) error {
	s.triedAt = time.Now()
	folder := cgroup.FindHierarchy(s.cgroup, kernel.IsUnified)
	if folder == "" {
		return fmt.Errorf("%w, and %s has no group in that tree", errNotUnified, s.cgroup)
	}
	if err := k.load(); err != nil {
		return err
	}
	watch, err := k.programs.Watch(kernel.Target{Folder: folder, Service: s.service, Interval: s.interval})
	if err != nil {
		return err
	}
	s.begin(k.registry, watch)
	return nil
}

func (k *kernelSources) remove(s *kernelSource) {
	if _, present := k.sources[s]; present && s.watch != nil {
		k.registry.removeSource(s.service, s.id)
		s.end()
	}
	delete(k.sources, s)
}

func (k *kernelSources) run(ctx context.Context) {
	if k.mode == "" || k.mode == KernelOff {
		return
	}
	ticker := time.NewTicker(namingPause)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			k.poll(now)
		}
	}
}

func (k *kernelSources) poll(now time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for s := range k.sources {
		var err error
		if s.watch != nil {
			err = s.poll(k.registry, now)
		} else if k.loadErr == nil && now.Sub(s.triedAt) >= kernelRetryPause {
			err = k.start(s)
		}
		if err != nil {
			k.warn(s, err)
		}
	}
}

// stateOf gives each of a service's sources that does not count another try, which tells what it still lacks.
func (k *kernelSources) stateOf(service string) (state cluster.KernelState) {
	k.mu.Lock()
	defer k.mu.Unlock()
	var idle []*kernelSource
	for s := range k.sources {
		if s.service != service {
			continue
		}
		state.Wanted = true
		if s.watch == nil {
			idle = append(idle, s)
		}
	}
	// The same source must give the cause each time, or the LMAP's status would keep changing.
	slices.SortFunc(idle, func(a, b *kernelSource) int { return cmp.Compare(a.id, b.id) })
	for _, s := range idle {
		state.Lack = cmp.Or(state.Lack, k.start(s))
	}
	return state
}

// close unloads the programs, without telling agents that the sources are gone.
func (k *kernelSources) close() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.programs != nil {
		k.programs.Close()
	}
	for s := range k.sources {
		if s.watch != nil {
			s.end()
		}
	}
	clear(k.sources)
}
