package discovery

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

const cgroupMount = "/sys/fs/cgroup"

// hierarchy is one mounted cgroup tree.
type hierarchy struct {
	mount string
	// controller is how /proc/PID/cgroup names it. It is empty for v2.
	controller string
}

// hierarchies are those in which to look for services, best first. Under v1, systemd's own is the only one that
// has every unit.
var hierarchies = []hierarchy{
	{cgroupMount, ""},
	{cgroupMount + "/systemd", "name=systemd"},
	{cgroupMount + "/pids", "pids"},
	{cgroupMount + "/memory", "memory"},
	{cgroupMount + "/unified", ""},
}

// findTree returns the top of the machine's tree, and the folder that this process is in, or "" if that is unknown.
// The top is the group of process 1, so that a container that sees its host's tree finds only what runs inside it.
func findTree(root string) (top, own string, err error) {
	i := slices.IndexFunc(hierarchies, func(h hierarchy) bool { return isGroup(filepath.Join(root, h.mount)) })
	if i < 0 {
		return "", "", fmt.Errorf("cannot discover services, because no cgroup tree is mounted at %s: mount one, or give a target", cgroupMount)
	}
	h := hierarchies[i]
	top = h.folderOf(root, "1")
	if filepath.Base(top) == "init.scope" {
		top = filepath.Dir(top)
	}
	if top == "" || !isGroup(top) {
		top = filepath.Join(root, h.mount)
	}
	return top, h.folderOf(root, "self"), nil
}

// folderOf returns the folder of a process's group, or "" if that is hidden or lies outside what is mounted.
func (h hierarchy) folderOf(root, pid string) string {
	text, _ := readFile(filepath.Join(root, "proc", pid, "cgroup"))
	for line := range strings.Lines(string(text)) {
		// A line is ID:CONTROLLERS:PATH.
		fields := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3)
		if len(fields) < 3 || !slices.Contains(strings.Split(fields[1], ","), h.controller) {
			continue
		}
		mounted := strings.TrimSuffix(h.mountedGroup(root), "/")
		below, isBelow := strings.CutPrefix(fields[2]+"/", mounted+"/")
		if isBelow && !strings.HasPrefix(below, "../") {
			return filepath.Join(root, h.mount, below)
		}
	}
	return ""
}

// mountedGroup returns the path of the group that is at the top of the mount. A container is often given only its own.
func (h hierarchy) mountedGroup(root string) string {
	const rootField, mountField = 3, 4 // as in proc_pid_mountinfo(5)
	text, _ := readFile(filepath.Join(root, "proc/self/mountinfo"))
	path := "/"
	for line := range strings.Lines(string(text)) {
		// A later mount hides an earlier one.
		if fields := strings.Fields(line); len(fields) > mountField && fields[mountField] == h.mount {
			path = strings.ReplaceAll(fields[rootField], `\134`, `\`)
		}
	}
	return path
}
