package doctor

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/Mellanox/rdmamap"
	"golang.org/x/sys/unix"

	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/sdkwire"
	"github.com/microview-io/microview/internal/transport/rdma"
)

// enoughLocked is a limit on locked memory that is enough for the regions of some thousands of sources.
const enoughLocked = 64 << 20

// Check looks at this machine, as this process's user finds it.
func (m Machine) Check() []Check {
	devices := m.rdma()
	return slices.Concat([]Check{kernel()}, Cgroups(m.CgroupRoot), []Check{ebpf(hostshim.CheckKernel())}, devices,
		[]Check{m.memlock(devices[0].Status != Skipped)}, m.capabilities(), []Check{sockets(filepath.Dir(sdkwire.DefaultSocket))})
}

// kernel creates and seals a region, because the kernel's version does not show what a sandbox forbids.
func kernel() Check {
	var system unix.Utsname
	_ = unix.Uname(&system) // Uname fails only for a bad pointer.
	release := "Linux " + unix.ByteSliceToString(system.Release[:])
	r, err := region.Create(1)
	if err == nil {
		err = r.Seal()
		r.Release()
	}
	if err != nil {
		return Check{"kernel", Failed, fmt.Sprintf("%s: %v", release, err), "use Linux 5.1 or later, with memfd_create allowed by any seccomp profile"}
	}
	return ok("kernel", release+" seals shared memory")
}

// ebpf reports what hostshim.CheckKernel found. A lack is only a warning, because every other source works without.
func ebpf(lack error) Check {
	const name = "eBPF"
	if lack == nil {
		return ok(name, "the programs load, so the kernel can count a cgroup's requests, calls and run-queue waits")
	}
	return Check{name, Warning, lack.Error(), "for the requests of software that has no exporter, provide that, as docs/kernel.md says; all else works without"}
}

// rdma opens the device that was named, or else each one, as a shim would.
func (m Machine) rdma() (checks []Check) {
	specs := []string{m.RDMADevice}
	status := severity(m.RDMADevice != "")
	if m.RDMADevice == "" {
		specs = slices.Sorted(slices.Values(rdmamap.GetRdmaDeviceList()))
		if len(specs) == 0 {
			return []Check{skipped("rdma", "no device, so the agent runs on this machine and reads by mmap")}
		}
	}
	for _, spec := range specs {
		device, err := rdma.Open(spec)
		if err != nil {
			checks = append(checks, errorCheck("rdma "+spec, status, err, "see what rdma link and ibv_devinfo -v say of it"))
			continue
		}
		checks = append(checks, gid("rdma "+spec, device.String()))
		device.Close()
	}
	return checks
}

// gid checks that packets from an RDMA address can be routed. opened names the address as DEVICE:PORT:GID_INDEX.
func gid(name, opened string) Check {
	parts := strings.Split(opened, ":")
	read := func(path ...string) string {
		text, _ := os.ReadFile(filepath.Join(append([]string{rdmamap.RdmaClassDir, parts[0], "ports", parts[1]}, path...)...))
		return strings.TrimSpace(string(text))
	}
	address := read("gids", parts[2])
	kind := cmp.Or(read("gid_attrs/types", parts[2]), "of unknown type")
	detail := fmt.Sprintf("%s is active, and its GID %s is %s", opened, address, kind)
	if read("link_layer") == "Ethernet" && (kind != "RoCE v2" || strings.HasPrefix(address, "fe80:")) {
		return Check{name, Warning, detail + ", which no router forwards", "give the port's interface an IP address, and leave the GID index out"}
	}
	return ok(name, detail)
}

func (m Machine) memlock(hasRDMA bool) Check {
	const name = "memlock"
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) // Getrlimit fails only for a bad pointer.
	amount := fmt.Sprintf("%d KiB may be locked", limit.Cur>>10)
	switch {
	case limit.Cur == unix.RLIM_INFINITY:
		return ok(name, "no limit")
	case hasCapability(unix.CAP_IPC_LOCK):
		return ok(name, "CAP_IPC_LOCK lifts the limit")
	case limit.Cur >= enoughLocked:
		return ok(name, amount)
	case !hasRDMA:
		return ok(name, amount+", and only RDMA locks any")
	}
	return Check{name, severity(m.RDMADevice != "" && limit.Cur < 1<<20), amount + ", and RDMA locks a page or more for each source",
		"raise it to 64 MiB: ulimit -l 65536, LimitMEMLOCK=64M in a systemd unit, or CAP_IPC_LOCK in a container"}
}

func hasCapability(capability int) bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[capability/32].Effective&(1<<(capability%32)) != 0
}

func (m Machine) capabilities() []Check {
	self, _ := os.Executable() // The path is used only in the text of a fix.
	checks := []Check{ok("CAP_NET_RAW", "interfaces can be watched"), ok("CAP_SYS_PTRACE", "the I/O of any user's process can be read")}
	if !hasCapability(unix.CAP_NET_RAW) {
		checks[0] = Check{"CAP_NET_RAW", severity(m.Captures), "it is lacking, so no interface can be watched",
			"for iface: targets and NetworkMonitors, use sudo, or run once: sudo setcap cap_net_raw+ep " + self}
	}
	if !hasCapability(unix.CAP_SYS_PTRACE) {
		checks[1] = Check{"CAP_SYS_PTRACE", Warning, "it is lacking, so another user's process has no I/O metrics",
			"for such a pid: target, run as its user, or watch its cgroup"}
	}
	return checks
}

// sockets checks the folder in which a shim listens unless it is told otherwise.
func sockets(folder string) Check {
	nearest := folder
	if _, err := os.Stat(folder); err != nil {
		nearest = filepath.Dir(folder)
	}
	if err := unix.Access(nearest, unix.W_OK|unix.X_OK); err != nil {
		return Check{"sockets", Warning, fmt.Sprintf("a shim cannot listen in %s: %v", folder, err),
			fmt.Sprintf("for microview shim, give --control and --sdk-socket other paths, or run: sudo install -d -o %d %s", os.Getuid(), folder)}
	}
	return ok("sockets", "a shim can listen in "+folder)
}
