package kernel

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	kernelTypes = "/sys/kernel/btf/vmlinux"
	// The programs need timers, bpf_loop and atomic exchanges. This is the oldest kernel that they are tested on.
	leastMajor, leastMinor = 6, 1
)

// checkMachine names all that the programs need and do not have.
func checkMachine() error {
	var lacks []string
	if missing := missingCapabilities(); len(missing) > 0 {
		lacks = append(lacks, "the privilege to load eBPF programs (run as root, or with "+strings.Join(missing, " and ")+")")
	}
	if _, err := os.Stat(kernelTypes); err != nil {
		lacks = append(lacks, "the kernel's BTF ("+kernelTypes+" is missing)")
	}
	if !hasUnifiedMount() {
		lacks = append(lacks, "a mounted cgroup v2 tree")
	}
	if len(lacks) > 0 {
		return errors.New("the kernel's metrics need " + strings.Join(lacks, ", and "))
	}
	return nil
}

func missingCapabilities() []string {
	var sets [2]unix.CapUserData
	if unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) != nil {
		return nil
	}
	has := func(capability int) bool { return sets[capability/32].Effective>>(capability%32)&1 == 1 }
	// CAP_SYS_ADMIN stands in for each of the three.
	if has(unix.CAP_SYS_ADMIN) {
		return nil
	}
	var missing []string
	for _, needed := range []struct {
		number int
		name   string
	}{{unix.CAP_BPF, "CAP_BPF"}, {unix.CAP_PERFMON, "CAP_PERFMON"}, {unix.CAP_NET_ADMIN, "CAP_NET_ADMIN"}} {
		if !has(needed.number) {
			missing = append(missing, needed.name)
		}
	}
	return missing
}

func hasUnifiedMount() bool {
	mounts, _ := os.ReadFile("/proc/self/mounts")
	for line := range strings.Lines(string(mounts)) {
		if fields := strings.Fields(line); len(fields) > 2 && fields[2] == "cgroup2" {
			return true
		}
	}
	return false
}

// explainRefusal gives the likely cause of a failure to load. An older kernel is tried all the same, because
// distributions add newer features to theirs.
func explainRefusal(err error) error {
	var system unix.Utsname
	_ = unix.Uname(&system) // cannot fail for a valid address
	release := unix.ByteSliceToString(system.Release[:])
	var major, minor int
	_, _ = fmt.Sscanf(release, "%d.%d", &major, &minor)
	switch {
	case errors.Is(err, unix.EPERM):
		return errors.New("the kernel's metrics need the privilege to load eBPF programs: this process has the capabilities, " +
			"so a user namespace, a seccomp or security profile, or the kernel's lockdown forbids it")
	case major < leastMajor || major == leastMajor && minor < leastMinor:
		return fmt.Errorf("the kernel's metrics need Linux %d.%d or later, and this is %s", leastMajor, leastMinor, release)
	default:
		return fmt.Errorf("the kernel, Linux %s, refuses the eBPF programs: %w", release, err)
	}
}

// IsUnified reports whether a folder lies in the cgroup v2 tree.
func IsUnified(folder string) bool {
	var system unix.Statfs_t
	return unix.Statfs(folder, &system) == nil && system.Type == unix.CGROUP2_SUPER_MAGIC
}
