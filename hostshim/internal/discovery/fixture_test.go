package discovery

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cluster"
)

// fixture is a machine's files in a folder, a Follower of them with a clock of its own, and the shim that it directs.
type fixture struct {
	t    *testing.T
	root string
	// tree is the path of the hierarchy that start and remove work in.
	tree     string
	follower *Follower
	now      time.Time
	log      strings.Builder

	services map[string]*cluster.Service
	// failures counts the times that each service was given a crashed target.
	failures map[string]int
}

func newFixture(t *testing.T, tree string) *fixture {
	root, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	f := &fixture{t: t, root: root, tree: tree, now: time.Unix(1e9, 0), services: map[string]*cluster.Service{}, failures: map[string]int{}}
	f.write(tree+"/cgroup.procs", "")
	f.write("/proc/sys/kernel/hostname", "Node-1\n")
	return f
}

func (f *fixture) HasService(name string) bool { return f.services[name] != nil }

func (f *fixture) SetService(_ context.Context, s *cluster.Service) error {
	f.services[s.Name] = s
	if slices.ContainsFunc(s.Targets, func(t cluster.Target) bool { return t.Crashed }) {
		f.failures[s.Name]++
	}
	return nil
}

func (f *fixture) RemoveService(name string) bool {
	delete(f.services, name)
	return true
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) write(path, text string) {
	f.t.Helper()
	f.check(os.MkdirAll(filepath.Dir(f.root+path), 0o755))
	f.check(os.WriteFile(f.root+path, []byte(text), 0o644))
}

func (f *fixture) folder(group string) string { return filepath.Join(f.root, f.tree, group) }

// start gives each group a process, and makes those above it.
func (f *fixture) start(groups ...string) {
	f.t.Helper()
	for _, group := range groups {
		for above := filepath.Dir(group); above != "."; above = filepath.Dir(above) {
			f.empty(above)
		}
		f.write(f.tree+"/"+group+"/cgroup.procs", "42\n")
	}
}

func (f *fixture) empty(group string) { f.write(f.tree+"/"+group+"/cgroup.procs", "") }

// remove moves a group away, so that a new one cannot get its inode, as it cannot in a real cgroup tree.
func (f *fixture) remove(group string) {
	f.t.Helper()
	f.check(os.Rename(f.folder(group), filepath.Join(f.t.TempDir(), "removed")))
}

// follow begins discovery, with the default interval and warm-up, and makes its first scan.
func (f *fixture) follow(cfg Config) {
	f.t.Helper()
	cfg.Root = f.root
	cfg.Log = slog.New(slog.NewTextHandler(&f.log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	cfg.Analysis = v1alpha1.Analysis{}
	cfg.Analysis.Default()
	var err error
	f.follower, err = New(cfg, f)
	f.check(err)
	f.follower.step(f.t.Context(), f.now)
}

// pass scans at the usual pace for some time.
func (f *fixture) pass(length time.Duration) {
	for range length / scanPause {
		f.skip(scanPause)
	}
}

// skip scans once, after some time.
func (f *fixture) skip(length time.Duration) {
	f.now = f.now.Add(length)
	f.follower.step(f.t.Context(), f.now)
}

func (f *fixture) expectServices(want ...string) {
	f.t.Helper()
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(f.services)); !slices.Equal(got, want) {
		f.t.Errorf("the services are\n%q, want\n%q", got, want)
	}
}

// expectState compares with "gone", or with a word for each of a service's targets: "read", "down" or "failed".
func (f *fixture) expectState(service, want string) {
	f.t.Helper()
	got := "gone"
	if s := f.services[service]; s != nil {
		var words []string
		for _, target := range s.Targets {
			switch {
			case target.Crashed:
				words = append(words, "failed")
			case target.Problem != "":
				words = append(words, "down")
			default:
				words = append(words, "read")
			}
		}
		got = strings.Join(words, " ")
	}
	if got != want {
		f.t.Errorf("%s is %q, want %q", service, got, want)
	}
}

// containerID returns an ID that repeats one digit.
func containerID(digit string) string { return strings.Repeat(digit, 64) }

func (f *fixture) dockerContainer(id, name, state string) {
	f.write("/var/lib/docker/containers/"+id+"/config.v2.json", fmt.Sprintf(`{"ID":%q,"Name":"/%s",%s}`, id, name, state))
}

// podFolder is the group of a pod under the kubelet's systemd driver.
func podFolder(digit string) string {
	return "kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod" + strings.Repeat(digit, 8) + "_1111_2222_3333_444444444444.slice"
}

// podContainer starts one of containerd's containers, and returns its group.
func (f *fixture) podContainer(podDigit, digit, pod, container string) string {
	const bundle = `{"annotations":{"io.kubernetes.cri.container-type":%q,"io.kubernetes.cri.sandbox-namespace":"shop",
		"io.kubernetes.cri.sandbox-name":%q,"io.kubernetes.cri.container-name":%q}}`
	kind := "container"
	if container == "" {
		kind = "sandbox"
	}
	f.write("/run/containerd/io.containerd.runtime.v2.task/k8s.io/"+containerID(digit)+"/config.json", fmt.Sprintf(bundle, kind, pod, container))
	group := podFolder(podDigit) + "/cri-containerd-" + containerID(digit) + ".scope"
	f.start(group)
	return group
}
