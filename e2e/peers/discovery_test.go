//go:build peers

package peers_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// parentGroup is a cgroup of the test's own, with one folder in each of some hierarchies.
type parentGroup struct {
	t       *testing.T
	folders []string
}

// newParentGroup makes a group in those of the mounts that the machine has. Its first folder is the one to name.
func newParentGroup(t *testing.T, mounts ...string) *parentGroup {
	t.Helper()
	p := &parentGroup{t: t}
	for _, mount := range mounts {
		// cpu and cpuacct may be links to one mount.
		mount, _ = filepath.EvalSymlinks(filepath.Join("/sys/fs/cgroup", mount))
		folder := filepath.Join(mount, fmt.Sprintf("microview-test-%d-%s", os.Getpid(), filepath.Base(t.Name())))
		if _, err := os.Stat(filepath.Join(mount, "cgroup.procs")); err != nil || slices.Contains(p.folders, folder) {
			continue
		}
		if err := os.Mkdir(folder, 0o755); err != nil {
			testenv.Missing(t, "root, to make a cgroup: "+err.Error())
		}
		t.Cleanup(func() { removeGroup(t, folder) })
		p.folders = append(p.folders, folder)
	}
	if len(p.folders) == 0 {
		testenv.Missing(t, fmt.Sprintf("one of the cgroup hierarchies %q", mounts))
	}
	return p
}

// everyHierarchy has the one mount of v2, or else some of v1's and that of a hybrid machine.
var everyHierarchy = []string{"", "pids", "cpu", "cpuacct", "memory", "unified"}

// removeGroup waits, because a group is busy for a moment after its last process has been reaped.
func removeGroup(t *testing.T, folder string) {
	testenv.Eventually(t, "the removal of "+folder, func() bool {
		err := os.Remove(folder)
		return err == nil || errors.Is(err, os.ErrNotExist)
	})
}

// child is a group below a parentGroup, and the process in it.
type child struct {
	*rig.Process
	t       *testing.T
	folders []string
}

// start makes a group, if it is not there, and moves an idle process into it.
func (p *parentGroup) start(name string) *child {
	p.t.Helper()
	c := &child{t: p.t}
	for _, parent := range p.folders {
		c.folders = append(c.folders, filepath.Join(parent, name))
	}
	p.t.Cleanup(c.remove)
	c.Process = rig.StartCommand(p.t, exec.Command("sleep", "infinity"))
	for _, folder := range c.folders {
		if err := os.MkdirAll(folder, 0o755); err != nil {
			p.t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(folder, "cgroup.procs"), []byte(strconv.Itoa(c.Cmd.Process.Pid)), 0); err != nil {
			p.t.Fatal(err)
		}
	}
	return c
}

// remove ends the process and its group, as a supervisor does.
func (c *child) remove() {
	c.Kill()
	for _, folder := range c.folders {
		removeGroup(c.t, folder)
	}
}

// watchedServices returns the sorted names that the JSON API has.
func watchedServices(t *testing.T, address string) (names []string) {
	t.Helper()
	response, err := http.Get("http://" + address + "/api/v1/overview")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	var overview struct{ Services []struct{ Name string } }
	if err := json.NewDecoder(response.Body).Decode(&overview); err != nil {
		t.Fatal(err)
	}
	for _, s := range overview.Services {
		names = append(names, s.Name)
	}
	slices.Sort(names)
	return names
}

func eventsOf(watch *rig.Process, kind, service string) []rig.Event {
	return slices.DeleteFunc(watch.Events(kind), func(e rig.Event) bool { return e.Service != service })
}

func TestDiscoveredGroupsComeAndGo(t *testing.T) {
	for name, mounts := range map[string][]string{"all": everyHierarchy, "v2": {"", "unified"}, "v1": {"memory", "cpuacct"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			followGroups(t, newParentGroup(t, mounts...))
		})
	}
}

func followGroups(t *testing.T, parent *parentGroup) {
	web := parent.start("web")
	address := rig.FreeAddress(t)
	watch := rig.Start(t, "watch", "--discover", parent.folders[0], "--warmup", "2s", "--output", "jsonl", "--listen", address)
	watch.Await("ready", "web", time.Time{})
	job := parent.start("job")
	watch.Await("ready", "job", time.Time{})

	t.Log("A job ends, and its group is removed.")
	job.remove()

	t.Log("A service is started again at once, in a new group.")
	began := time.Now()
	web.remove()
	web = parent.start("web")
	watch.AwaitImpact("web", "outage", began)
	watch.AwaitCalm("web")

	t.Log("It dies, and its group stays until it is started again.")
	began = time.Now()
	web.Kill()
	watch.AwaitImpact("web", "outage", began)
	parent.start("web")
	watch.AwaitCalm("web")
	if warmUps := len(eventsOf(watch, "ready", "web")); warmUps != 1 {
		t.Errorf("web warmed up %d times", warmUps)
	}

	testenv.Eventually(t, "the job to go", func() bool { return slices.Equal(watchedServices(t, address), []string{"web"}) })
	watch.Stop()
	if events := eventsOf(watch, "", "job"); slices.ContainsFunc(events, func(e rig.Event) bool { return e.Impact != "" }) {
		t.Errorf("the job had an impact: %+v", events)
	}
}

func TestDiscoveryBesideStaticTargetsTakesTheFlags(t *testing.T) {
	t.Parallel()
	parent := newParentGroup(t, everyHierarchy...)
	parent.start("cart")
	web := parent.start("web")
	claimed := parent.start("claimed")
	address := rig.FreeAddress(t)
	state := t.TempDir()
	recording := filepath.Join(t.TempDir(), "run.csv")
	// The static target names its group in another hierarchy, if there is one.
	args := []string{
		"watch", "--discover", parent.folders[0], "mine=" + claimed.folders[len(claimed.folders)-1], "web=" + rig.NewExporter(t).URL,
		"--interval", "50ms", "--state-dir", state, "--output", "jsonl", "--listen", address,
	}
	watch := rig.Start(t, slices.Concat(args, []string{"--warmup", "2s", "--record", recording})...)
	want := []string{web.folders[0], "cart", "mine", "web"}
	for _, service := range want {
		watch.Await("ready", service, time.Time{})
	}
	if got := watchedServices(t, address); !slices.Equal(got, want) {
		t.Errorf("the services are %q, want %q", got, want)
	}
	watch.Stop()
	if text, _ := os.ReadFile(recording); !strings.Contains(string(text), "cart/cgroup_cpu_usage_seconds_total") {
		t.Errorf("the recording begins with %.300s", text)
	}

	t.Log("Only its checkpoint can make the service ready now.")
	rig.Start(t, slices.Concat(args, []string{"--warmup", "1h"})...).Await("ready", "cart", time.Time{})
}

func TestAShimKeepsADiscoveredServiceThatAnApplicationHasJoined(t *testing.T) {
	t.Parallel()
	parent := newParentGroup(t, everyHierarchy...)
	control := "unix:" + filepath.Join(t.TempDir(), "control")
	socket := filepath.Join(t.TempDir(), "sdk")
	shim := rig.Start(t, "shim", "--discover", parent.folders[0], "--control", control, "--sdk-socket", socket, "--warmup", "2s")
	agent := rig.Start(t, "agent", "--control", control, "--output", "jsonl")
	cart := parent.start("cart")
	witness := parent.start("witness")
	agent.Await("ready", "cart", time.Time{})
	agent.Await("ready", "witness", time.Time{})
	app := rig.NewApplication(t, "cart", socket)
	testenv.Eventually(t, "the application to attach", func() bool { return app.Status() == nil })

	cart.remove()
	witness.remove()
	testenv.Eventually(t, "the witness to go", func() bool { return strings.Contains(shim.Err.String(), `"a service has gone" service=witness`) })
	app.Spike(agent, "cart")
	shim.Signal(syscall.SIGTERM)
	if code := shim.Wait(); code != 0 {
		t.Errorf("the shim exited with %d", code)
	}
}
