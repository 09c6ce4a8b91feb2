package cgroup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// hierarchies are the mounts of v1 in which the ground makes its groups.
var hierarchies = []string{"cpu", "cpuacct", "cpuset", "memory", "freezer", "blkio", "pids", unified}

// unified is the v2 tree that a hybrid machine has beside them. It holds the pressure files, and eBPF programs attach to it.
const unified = "unified"

func isMounted(hierarchy string) bool {
	_, err := os.Stat(filepath.Join(mount, hierarchy, "cgroup.procs"))
	return err == nil
}

// folder returns the group's folder for a controller. Under v2 all controllers share one.
func (g *Group) folder(controller string) string {
	if g.v2 {
		return filepath.Join(mount, g.path)
	}
	return filepath.Join(mount, controller, g.path)
}

// folders returns the group's folder in each hierarchy that is mounted.
func (g *Group) folders() []string {
	if g.v2 {
		return []string{g.folder("")}
	}
	var folders []string
	for _, name := range hierarchies {
		if isMounted(name) {
			folders = append(folders, g.folder(name))
		}
	}
	return folders
}

func (g *Group) parent() *Group { return &Group{path: filepath.Dir(g.path), v2: g.v2} }

func (g *Group) make() error {
	for _, folder := range g.folders() {
		// Two controllers, such as cpu and cpuacct, may share a mount.
		if err := os.Mkdir(folder, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	if g.v2 {
		return nil
	}
	// A new cpuset of v1 is empty, and no process can join it.
	return errors.Join(g.inherit("cpuset", "cpuset.cpus"), g.inherit("cpuset", "cpuset.mems"))
}

func (g *Group) remove() error {
	var failures error
	for _, folder := range g.folders() {
		if err := os.Remove(folder); !errors.Is(err, fs.ErrNotExist) {
			failures = errors.Join(failures, err)
		}
	}
	return failures
}

func (g *Group) inherit(controller, file string) error {
	value, err := g.parent().read(controller, file)
	if err != nil {
		return err
	}
	return g.write(controller, file, value)
}

func (g *Group) write(controller, file, value string) error {
	return os.WriteFile(filepath.Join(g.folder(controller), file), []byte(value+"\n"), 0)
}

func (g *Group) read(controller, file string) (string, error) {
	text, err := os.ReadFile(filepath.Join(g.folder(controller), file))
	return strings.TrimSpace(string(text)), err
}

// readField returns the number after a key, in a file that has one pair a line.
func (g *Group) readField(controller, file, key string) (int64, error) {
	text, err := g.read(controller, file)
	if err != nil {
		return 0, err
	}
	for line := range strings.SplitSeq(text, "\n") {
		if value, found := strings.CutPrefix(line, key+" "); found {
			return strconv.ParseInt(value, 10, 64)
		}
	}
	return 0, fmt.Errorf("%s of %s has no %s", file, g.path, key)
}

// ownGroups returns this process's group for each controller. That of v2 has the empty name.
func ownGroups() (map[string]string, error) {
	text, err := os.ReadFile("/proc/self/cgroup")
	if err != nil {
		return nil, err
	}
	groups := map[string]string{}
	for line := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n") {
		_, rest, _ := strings.Cut(line, ":")
		controllers, path, _ := strings.Cut(rest, ":")
		for controller := range strings.SplitSeq(controllers, ",") {
			groups[controller] = path
		}
	}
	return groups, nil
}
