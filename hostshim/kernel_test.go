//go:build kernel

package hostshim

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/hostshim/internal/kernel"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/internal/transport"
)

// choosyDevice registers only memfds. No device that tests can have refuses a BPF array.
type choosyDevice struct{ exported *region.Region }

func (d *choosyDevice) Export(r *region.Region) (transport.Ref, error) {
	if info, err := r.File().Stat(); err != nil || info.Size() == 0 {
		return transport.Ref{}, errors.New("bad address")
	}
	d.exported = r
	return transport.Ref{ID: 1, Slots: len(r.Frame.Slots())}, nil
}

func (*choosyDevice) Withdraw(transport.Ref) {}

// watchEmptyCgroup returns a shim with one kernel source, and a function that describes that to a session.
func watchEmptyCgroup(t *testing.T) (*Shim, func(*session) *controlpb.Source) {
	trees := []string{"/sys/fs/cgroup", "/sys/fs/cgroup/unified"}
	i := slices.IndexFunc(trees, kernel.IsUnified)
	if i < 0 || os.Geteuid() != 0 {
		testenv.Missing(t, "root and cgroup v2")
	}
	folder := filepath.Join(trees[i], fmt.Sprint("microview-test-", os.Getpid()))
	if err := os.Mkdir(folder, 0o755); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.Remove(folder) })

	shim := &Shim{registry: newRegistry()}
	shim.kernel = newKernelSources(KernelOn, shim.registry, slog.Default())
	t.Cleanup(shim.close)
	err := errors.Join(
		shim.registry.addMonitored("a", settings{}),
		shim.kernel.open([]*kernelSource{{service: "a", id: filepath.Base(folder), cgroup: folder, interval: 20 * time.Millisecond}}),
	)
	if err != nil {
		t.Fatal(err)
	}
	return shim, func(s *session) *controlpb.Source {
		watcher, stop := shim.registry.watch()
		defer stop()
		watcher.hooksDirty = false
		c, _ := shim.registry.next(watcher)
		return s.export(c, nil).GetSources()[0]
	}
}

func TestARegionThatTheDeviceRefusesIsCopied(t *testing.T) {
	shim, describe := watchEmptyCgroup(t)
	device := &choosyDevice{}
	s := newSession(shim, nil, device)
	s.readsKernel = true
	if source := describe(s); source.GetRegion() != nil {
		t.Fatalf("got %v, want no region from a device that refuses it", source)
	}

	shim.kernel.poll(time.Now())
	source := describe(s)
	defer s.withdraw(s.exported["a"])
	warnings := strings.Join(source.GetWarnings(), "\n")
	if source.GetRegion() == nil || !strings.Contains(warnings, "refuses the kernel's memory (bad address), so the shim copies it") {
		t.Fatalf("got %v, want a region and a warning", source)
	}
	before := device.exported.Frame.Stamp()
	testenv.Eventually(t, "the kernel's heartbeat to reach the copy", func() bool { return device.exported.Frame.Stamp() > before })
	copied := make(region.Frame, len(device.exported.Frame))
	device.exported.Frame.CopyTo(copied)
	for s := range shim.kernel.sources {
		i := slices.IndexFunc(s.watch.Series(), func(s kernel.Series) bool { return s.Name == "kernel_running" })
		if running := copied.Slots()[s.watch.Series()[i].Slot]; running != 1 {
			t.Errorf("the copy has kernel_running at %d, want 1", running)
		}
	}
}

func TestAnAgentOfTheFirstReleaseIsToldToUpgrade(t *testing.T) {
	shim, describe := watchEmptyCgroup(t)
	source := describe(newSession(shim, nil, shim.local))
	if source.GetRegion() != nil || !strings.Contains(source.GetError(), "upgrade") {
		t.Errorf("got %v, want no region and the advice to upgrade", source)
	}
}
