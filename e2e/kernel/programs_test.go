//go:build kernel

package kernel_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/nicagent"
)

// heldIDs returns the IDs of one kind, such as link_id, that a process's descriptors refer to.
func heldIDs(t testing.TB, pid int, kind string) []uint32 {
	t.Helper()
	files, err := filepath.Glob(fmt.Sprintf("/proc/%d/fdinfo/*", pid))
	check(t, err)
	field := regexp.MustCompile(`(?m)^` + kind + `:\s+(\d+)$`)
	var ids []uint32
	for _, file := range files {
		// A descriptor may have been closed since the list was read.
		text, _ := os.ReadFile(file)
		if match := field.FindSubmatch(text); match != nil {
			id, err := strconv.ParseUint(string(match[1]), 10, 32)
			check(t, err)
			ids = append(ids, uint32(id))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// startShim runs the binary on the groups, and an agent in this process.
func startShim(t testing.TB, mode hostshim.KernelMode, groups ...*group) (*rig.Process, *monitor) {
	t.Helper()
	control := "unix:" + filepath.Join(t.TempDir(), "control")
	arguments := []string{"shim", "--kernel", string(mode), "--control", control, "--sdk-socket", "", "--interval", judgingInterval.String(), "--warmup", warmup.String()}
	for _, g := range groups {
		arguments = append(arguments, g.service+"="+g.Target())
	}
	shim := rig.Start(t, arguments...)
	m := newMonitor()
	if mode == hostshim.KernelOff {
		// There will be no reading to wait for.
		groups = nil
	}
	m.run(t, groups, func(ctx context.Context, agent nicagent.Config) error {
		agent.Shim = control
		return nicagent.Run(ctx, agent)
	})
	return shim, m
}

// The agent lives on with the map mapped, which must keep no program alive.
func TestAKilledShimLeavesNothingAndNoOutage(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "orphan")
	shim, m := startShim(t, hostshim.KernelOn, g)
	s := m.service(t, g)
	c := s.connect()
	var r record
	c.exchangeMixture(&r)
	s.expectServed(&r)
	s.awaitHealth()
	programs, links := heldIDs(t, shim.Cmd.Process.Pid, "prog_id"), heldIDs(t, shim.Cmd.Process.Pid, "link_id")
	if len(programs) == 0 || len(links) == 0 {
		t.Fatalf("the shim holds the programs %v and the links %v", programs, links)
	}

	shim.Kill()
	for _, id := range links {
		testenv.Eventually(t, fmt.Sprint("the end of link ", id), func() bool {
			left, err := link.NewFromID(link.ID(id))
			if err == nil {
				check(t, left.Close())
			}
			return errors.Is(err, os.ErrNotExist)
		})
	}
	for _, id := range programs {
		testenv.Eventually(t, fmt.Sprint("the end of program ", id), func() bool {
			left, err := ebpf.NewProgramFromID(ebpf.ProgramID(id))
			if err == nil {
				check(t, left.Close())
			}
			return errors.Is(err, os.ErrNotExist)
		})
	}
	c.exchangeMixture(&r)

	testenv.Eventually(t, "the source to be down", func() bool { return s.observed().down })
	// There are no ticks to wait for while every source is down. An outage is found well within this time.
	time.Sleep(idle)
	announced := s.observed().announced
	if slices.ContainsFunc(announced, func(a announcement) bool { return a.impact == lmap.ImpactOutage }) {
		t.Errorf("the shim's death was taken for the service's: %v", announced)
	}
}

func TestAStoppedShimDoesNotStopTheCounting(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "unattended")
	shim, m := startShim(t, hostshim.KernelOn, g)
	s := m.service(t, g)
	s.awaitHealth()
	shim.Signal(syscall.SIGSTOP)
	var r record
	s.connect().exchangeMixture(&r)
	s.expectServed(&r)
	s.provoke(lmap.ImpactOutage, "", func() { check(t, g.Signal(syscall.SIGSTOP)) })
}

// attachCounter attaches a program that counts a group's packets, as a CNI's might, and returns a reader of its count.
func attachCounter(t *testing.T, g *group, direction ebpf.AttachType) func() uint64 {
	t.Helper()
	counter, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	check(t, err)
	t.Cleanup(func() { _ = counter.Close() })
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.CGroupSKB, Instructions: asm.Instructions{
		asm.LoadMapValue(asm.R1, counter.FD(), 0),
		asm.Mov.Imm(asm.R0, 1),
		asm.StoreXAdd(asm.R1, asm.R0, asm.DWord),
		asm.Return(),
	}})
	check(t, err)
	t.Cleanup(func() { _ = program.Close() })
	attached, err := link.AttachCgroup(link.CgroupOptions{Path: g.UnifiedFolder(), Attach: direction, Program: program})
	check(t, err)
	t.Cleanup(func() { _ = attached.Close() })
	return func() uint64 {
		var count uint64
		check(t, counter.Lookup(uint32(0), &count))
		return count
	}
}

func TestOtherProgramsRunBesideOurs(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "shared")
	var counters []func() uint64
	attach := func() {
		counters = append(counters, attachCounter(t, g, ebpf.AttachCGroupInetIngress), attachCounter(t, g, ebpf.AttachCGroupInetEgress))
	}
	attach()
	s := watch(t, countingInterval, g).service(t, g)
	attach()
	var r record
	s.connect().exchangeMixture(&r)
	s.expectServed(&r)
	for i, count := range counters {
		if count() < uint64(len(r.spans)) {
			t.Errorf("program %d saw %d packets of %d requests", i, count(), len(r.spans))
		}
	}
}

// watchUnprivileged runs watch as nobody.
func watchUnprivileged(t *testing.T, g *group, mode string) *rig.Process {
	t.Helper()
	// That user cannot reach the binary by its path.
	binary, err := os.Open(rig.Binary)
	check(t, err)
	defer binary.Close()
	command := exec.Command("/proc/self/fd/3", "watch", g.service+"="+g.Target(), "--kernel", mode, "--output", "jsonl", "--warmup", warmup.String())
	command.ExtraFiles = []*os.File{binary}
	command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	return rig.StartCommand(t, command)
}

func TestWithoutPrivilege(t *testing.T) {
	t.Parallel()
	const cause = "CAP_BPF"
	g := newGroup(t, "plain")
	auto, on, off := watchUnprivileged(t, g, "auto"), watchUnprivileged(t, g, "on"), watchUnprivileged(t, g, "off")
	if code := on.Wait(); code == 0 || !strings.Contains(on.Err.String(), cause) {
		t.Errorf("--kernel on exited with %d, and said: %s", code, &on.Err)
	}
	for process, want := range map[*rig.Process]int{auto: 1, off: 0} {
		process.AwaitCalm(g.service)
		process.Stop()
		said := 0
		for line := range strings.Lines(process.Err.String() + process.Out.String()) {
			if strings.Contains(line, cause) {
				said++
			}
		}
		if said != want {
			t.Errorf("%v named %s in %d lines, want %d", process.Cmd.Args, cause, said, want)
		}
	}
}
