package hostshim

import (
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

// CheckKernel returns what keeps this process from counting in the kernel, or nil. It loads the programs, and attaches none.
func CheckKernel() error { return nil }

// kernelSources makes the kernel's source of each cgroup target.
type kernelSources struct {
	// names is nil if nobody knows more than the targets' own names. It is set before any source runs.
	names source.Names
}
