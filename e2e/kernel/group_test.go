//go:build kernel

package kernel_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// tree holds every cgroup of the run. It is made at its first use.
var tree struct {
	sync.Mutex
	*cgroup.Tree
	groups int
}

func removeTree() error {
	if tree.Tree == nil {
		return nil
	}
	return tree.Remove()
}

// group is a cgroup that a test made.
type group struct {
	*cgroup.Group
	// service is its name when it is watched. That differs from its folder's, so that a test can tell the two.
	service string
}

// newGroup makes a cgroup with a sleeping process, because an empty one is a service that has died.
func newGroup(t testing.TB, service string) *group {
	t.Helper()
	tree.Lock()
	tree.groups++
	folder := fmt.Sprint("group-", tree.groups)
	tree.Unlock()
	return newGroupAt(t, folder, service)
}

func (g *group) newChild(t testing.TB, service string) *group {
	t.Helper()
	return newGroupAt(t, filepath.Join(g.Name, "below-"+service), service)
}

func newGroupAt(t testing.TB, folder, service string) *group {
	t.Helper()
	g := &group{Group: addToTree(t, folder), service: service}
	sleeper := g.command(exec.Command("sleep", "3600"))
	check(t, sleeper.Start())
	t.Cleanup(func() {
		check(t, g.Kill())
		_ = sleeper.Wait()
	})
	g.awaitMember(t, sleeper)
	return g
}

func addToTree(t testing.TB, folder string) *cgroup.Group {
	t.Helper()
	tree.Lock()
	defer tree.Unlock()
	if tree.Tree == nil {
		made, err := cgroup.NewTree()
		if err != nil {
			testenv.Missing(t, "cgroups of its own: "+err.Error())
		}
		tree.Tree = made
	}
	added, err := tree.Add(folder)
	check(t, err)
	return added
}

// command returns one that does the same inside the group.
func (g *group) command(outside *exec.Cmd) *exec.Cmd {
	inside := g.Command(outside.Path, outside.Args[1:]...)
	inside.Env = outside.Env
	inside.Dir = outside.Dir
	// A process that spins must not outlive a test that has crashed.
	inside.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return inside
}

// start returns once the process has joined the group.
func (g *group) start(t testing.TB, command *exec.Cmd) *rig.Process {
	t.Helper()
	process := rig.StartCommand(t, g.command(command))
	// Children hold the process's output open, so they must end before it is waited for.
	t.Cleanup(func() { check(t, g.Kill()) })
	g.awaitMember(t, process.Cmd)
	return process
}

func (g *group) awaitMember(t testing.TB, command *exec.Cmd) {
	t.Helper()
	pid := strconv.Itoa(command.Process.Pid)
	testenv.Eventually(t, "a process to join "+g.Name, func() bool {
		members, err := os.ReadFile(filepath.Join(g.UnifiedFolder(), "cgroup.procs"))
		check(t, err)
		return slices.Contains(strings.Fields(string(members)), pid)
	})
}

// write sets a file of the group in the v2 tree.
func (g *group) write(file, value string) error {
	return os.WriteFile(filepath.Join(g.UnifiedFolder(), file), []byte(value), 0)
}
