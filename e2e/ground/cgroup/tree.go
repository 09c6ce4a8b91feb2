// Package cgroup makes, limits and removes the ground's control groups, under v1 or v2.
package cgroup

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

const mount = "/sys/fs/cgroup"

// Weights are on the scale of v2, on which a group that nobody has set has NormalWeight.
const (
	NormalWeight  = 100
	highestWeight = 10000
)

// Tree is the ground's own top group, with the groups below it.
type Tree struct {
	top    *Group
	groups []*Group
	// leave moves this process back to the group in which it began.
	leave func() error
}

// NewTree makes the top group. It has the highest CPU weight, so that the
// machine's other work disturbs the ground as little as it can.
func NewTree() (*Tree, error) {
	_, err := os.Stat(filepath.Join(mount, "cgroup.controllers"))
	top := &Group{path: "microview-ground-" + strconv.Itoa(os.Getpid()), v2: err == nil}
	tree := &Tree{top: top}
	if err := tree.makeTop(); err != nil {
		return nil, errors.Join(fmt.Errorf("making cgroups, which needs root: %w", err), tree.Remove())
	}
	return tree, nil
}

func (t *Tree) makeTop() error {
	if err := t.top.make(); err != nil {
		return err
	}
	if t.top.v2 {
		for _, group := range []*Group{t.top.parent(), t.top} {
			if err := group.write("", "cgroup.subtree_control", "+cpu +cpuset +memory +pids"); err != nil {
				return err
			}
		}
	}
	return t.top.SetWeight(highestWeight)
}

// Add makes a group below the top one.
func (t *Tree) Add(name string) (*Group, error) {
	group := &Group{Name: name, path: filepath.Join(t.top.path, name), v2: t.top.v2}
	t.groups = append(t.groups, group)
	return group, group.make()
}

// Groups returns every group that was added.
func (t *Tree) Groups() []*Group { return t.groups }

// Enter makes a group, and has this process's CPU time scheduled and counted there until the tree is removed.
func (t *Tree) Enter(name string) error {
	group, err := t.Add(name)
	if err != nil {
		return err
	}
	origins, err := ownGroups()
	if err != nil {
		return err
	}
	controllers := []string{"cpu", "cpuacct"}
	if group.v2 {
		controllers = []string{""}
	} else if isMounted(unified) {
		// The kernel's metrics name a rival by its group in the v2 tree.
		controllers = append(controllers, unified)
		origins[unified] = origins[""]
	}
	pid := strconv.Itoa(os.Getpid())
	t.leave = func() error {
		var err error
		for _, controller := range controllers {
			origin := &Group{path: origins[controller], v2: group.v2}
			err = errors.Join(err, origin.write(controller, "cgroup.procs", pid))
		}
		return err
	}
	for _, controller := range controllers {
		if err := group.write(controller, "cgroup.procs", pid); err != nil {
			return err
		}
	}
	return nil
}

// Remove kills what is left in the groups, and removes them.
func (t *Tree) Remove() error {
	var err error
	if t.leave != nil {
		err = t.leave()
	}
	for _, group := range slices.Backward(t.groups) {
		err = errors.Join(err, group.Kill(), group.remove())
	}
	return errors.Join(err, t.top.remove())
}
