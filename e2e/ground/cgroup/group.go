package cgroup

import (
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Group is one control group. Under v1 it has the same path in every hierarchy.
type Group struct {
	Name string
	path string
	v2   bool
}

// Target returns the folder to give to microview.
func (g *Group) Target() string { return g.folder("cpu") }

// Command returns a command whose process joins the group before the program
// starts, so that all of its memory and all of its children are counted there.
func (g *Group) Command(program string, arguments ...string) *exec.Cmd {
	const script = `for folder in $0; do echo $$ >"$folder/cgroup.procs" || exit; done; exec "$@"`
	shell := []string{"-c", script, strings.Join(g.folders(), " "), program}
	return exec.Command("sh", append(shell, arguments...)...)
}

// Signal sends a signal to every process in the group.
func (g *Group) Signal(signal syscall.Signal) error {
	pids, err := g.pids()
	for _, pid := range pids {
		// A process may have ended since the list was read.
		_ = syscall.Kill(pid, signal)
	}
	return err
}

// Kill ends every process in the group, and waits until they are gone.
func (g *Group) Kill() error {
	const patience = 10 * time.Second
	deadline := time.Now().Add(patience)
	for time.Now().Before(deadline) {
		pids, err := g.pids()
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if len(pids) == 0 {
			return err
		}
		if err := g.Signal(syscall.SIGKILL); err != nil {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
	return fmt.Errorf("%s still has processes %v after they were killed", g.path, patience)
}

func (g *Group) pids() ([]int, error) {
	text, err := g.read("memory", "cgroup.procs")
	var pids []int
	for field := range strings.FieldsSeq(text) {
		// A process in another PID namespace is listed as 0, which to kill(2) would mean our own process group.
		if pid, _ := strconv.Atoi(field); pid > 0 {
			pids = append(pids, pid)
		}
	}
	return pids, err
}

// SetFrozen stops or resumes the group's processes, without their knowledge.
func (g *Group) SetFrozen(frozen bool) error {
	switch {
	case g.v2 && frozen:
		return g.write("", "cgroup.freeze", "1")
	case g.v2:
		return g.write("", "cgroup.freeze", "0")
	case frozen:
		return g.write("freezer", "freezer.state", "FROZEN")
	default:
		return g.write("freezer", "freezer.state", "THAWED")
	}
}

// SetMemoryLimit sets the bytes at which the kernel kills a process of the group.
func (g *Group) SetMemoryLimit(bytes int64) error {
	limit := strconv.FormatInt(bytes, 10)
	memoryFile, swapFile, swapLimit := "memory.limit_in_bytes", "memory.memsw.limit_in_bytes", limit
	if g.v2 {
		memoryFile, swapFile, swapLimit = "memory.max", "memory.swap.max", "0"
	}
	if err := g.write("memory", memoryFile, limit); err != nil {
		return err
	}
	// Swap would let a leak pass the limit. A kernel that does not count swap lacks this file.
	_ = g.write("memory", swapFile, swapLimit)
	return nil
}

// AnonymousMemory returns the bytes that the kernel cannot take back from the group.
func (g *Group) AnonymousMemory() (int64, error) {
	if g.v2 {
		return g.readField("", "memory.stat", "anon")
	}
	return g.readField("memory", "memory.stat", "rss")
}

// CPUTime returns the CPU time that the group has used.
func (g *Group) CPUTime() (time.Duration, error) {
	if g.v2 {
		microseconds, err := g.readField("", "cpu.stat", "usage_usec")
		return time.Duration(microseconds) * time.Microsecond, err
	}
	text, err := g.read("cpuacct", "cpuacct.usage")
	if err != nil {
		return 0, err
	}
	nanoseconds, err := strconv.ParseInt(text, 10, 64)
	return time.Duration(nanoseconds), err
}

// SetWeight sets the group's claim on a busy CPU, against that of its siblings.
func (g *Group) SetWeight(weight int) error {
	if g.v2 {
		return g.write("", "cpu.weight", strconv.Itoa(weight))
	}
	const normalShares = 1024
	return g.write("cpu", "cpu.shares", strconv.Itoa(weight*normalShares/NormalWeight))
}

// SetQuota lets the group run for only so long in each period. The kernel's least quota is 1 ms.
func (g *Group) SetQuota(quota, period time.Duration) error {
	if g.v2 {
		return g.write("", "cpu.max", fmt.Sprint(quota.Microseconds(), period.Microseconds()))
	}
	if err := g.write("cpu", "cpu.cfs_period_us", fmt.Sprint(period.Microseconds())); err != nil {
		return err
	}
	return g.write("cpu", "cpu.cfs_quota_us", fmt.Sprint(quota.Microseconds()))
}

// RemoveQuota undoes SetQuota.
func (g *Group) RemoveQuota() error {
	if g.v2 {
		return g.write("", "cpu.max", "max")
	}
	return g.write("cpu", "cpu.cfs_quota_us", "-1")
}

// Pin confines the group to the first of the CPUs that the ground may use.
func (g *Group) Pin() error {
	file := "cpuset.cpus"
	if g.v2 {
		file = "cpuset.cpus.effective"
	}
	cpus, err := g.parent().read("cpuset", file)
	if err != nil {
		return err
	}
	firstRange, _, _ := strings.Cut(cpus, ",")
	first, _, _ := strings.Cut(firstRange, "-")
	return g.write("cpuset", "cpuset.cpus", first)
}

// Unpin undoes Pin.
func (g *Group) Unpin() error {
	if !g.v2 {
		return g.inherit("cpuset", "cpuset.cpus")
	}
	cpus, err := g.parent().read("", "cpuset.cpus.effective")
	if err != nil {
		return err
	}
	return g.write("", "cpuset.cpus", cpus)
}
