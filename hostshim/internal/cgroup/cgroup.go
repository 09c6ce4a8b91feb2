// Package cgroup reads one control group, under v1, v2 or both.
package cgroup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/region"
)

type cgroup struct {
	folder     string
	files      source.Files
	population population
}

// Open reads the group in a folder. Under v1 that may be any controller's folder:
// the group of the same path is read in the others too.
func Open(folder string) (source.Source, error) {
	c := &cgroup{folder: folder}
	if err := c.open(); err != nil {
		return nil, fmt.Errorf("%w: give a folder under /sys/fs/cgroup, a URL like http://localhost:9100/metrics, or pid:N", err)
	}
	return c, nil
}

func (c *cgroup) open() error {
	folder, err := realPath(c.folder)
	if err != nil {
		return fmt.Errorf("cgroup %s: %w", c.folder, err)
	}
	folders := hierarchies(folder)
	for _, file := range files {
		for _, folder := range folders {
			// Controllers can be off, and pressure files can exist but refuse reads.
			_ = c.files.Add(filepath.Join(folder, file.name), file.fields)
		}
	}
	if c.files.Empty() {
		return fmt.Errorf("%s holds no readable cgroup file", c.folder)
	}
	// Under v2, an ancestor's limit binds the group too, as a pod's does its containers.
	for _, folder := range folders {
		for parent := filepath.Dir(folder); parent != filepath.Dir(parent) && isGroup(parent); parent = filepath.Dir(parent) {
			_ = c.files.Add(filepath.Join(parent, memoryMaxFile), memoryMax)
		}
	}
	c.population.folders = folders
	return nil
}

func (c *cgroup) Poll(context.Context) (*source.Sample, error) {
	// A service that restarts gets a new group at the same path.
	if c.files.Empty() {
		if err := c.open(); err != nil {
			return nil, blameRemoval(err)
		}
	}
	stamp := region.Now()
	sample, err := c.files.Read()
	if err != nil {
		c.files.Close()
		return nil, blameRemoval(err)
	}
	if c.population.emptied(cpuTime(sample), stamp) {
		return nil, errEmptied
	}
	sample.Stamp = stamp
	return sample, nil
}

// blameRemoval marks an error as a failure of the service, if it says that the group has been removed.
func blameRemoval(err error) error {
	if errors.Is(err, unix.ENODEV) || errors.Is(err, os.ErrNotExist) {
		return source.Failure{Cause: err, Gone: true}
	}
	return err
}

func cpuTime(sample *source.Sample) float64 {
	for i, s := range sample.Series {
		if s.Name == "cgroup_cpu_usage_seconds_total" {
			return sample.Values[i]
		}
	}
	return 0
}

func (c *cgroup) Close() { c.files.Close() }

// FindHierarchy returns the first of a group's folders, one in each hierarchy, that is wanted. It returns "" if none is.
func FindHierarchy(folder string, wanted func(folder string) bool) string {
	folder, err := realPath(folder)
	if err != nil {
		return ""
	}
	folders := hierarchies(folder)
	if i := slices.IndexFunc(folders, wanted); i >= 0 {
		return folders[i]
	}
	return ""
}

func realPath(folder string) (string, error) {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(folder)
}

// hierarchies returns the group's folder in each mounted hierarchy.
func hierarchies(folder string) []string {
	for mount := folder; mount != filepath.Dir(mount); mount = filepath.Dir(mount) {
		root := filepath.Dir(mount)
		if !isMountName(filepath.Base(mount)) || isGroup(root) {
			continue
		}
		entries, _ := os.ReadDir(root)
		folders := []string{folder}
		for _, entry := range entries {
			if entry.IsDir() && isMountName(entry.Name()) && entry.Name() != filepath.Base(mount) {
				folders = append(folders, filepath.Join(root, entry.Name(), strings.TrimPrefix(folder, mount)))
			}
		}
		// The result must not depend on which of them the user named.
		slices.Sort(folders)
		return folders
	}
	return []string{folder}
}

// isGroup tells a group that happens to be called "memory" from that mount.
func isGroup(folder string) bool {
	_, err := os.Stat(filepath.Join(folder, "cgroup.procs"))
	return err == nil
}

func isMountName(name string) bool {
	first, _, _ := strings.Cut(name, ",")
	return slices.Contains([]string{
		"blkio", "cpu", "cpuacct", "cpuset", "devices", "freezer", "hugetlb", "memory", "misc",
		"net_cls", "net_prio", "perf_event", "pids", "rdma", "systemd", "unified",
	}, first)
}
