package cgroup

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// read returns a group's values, by their names without prefix and suffix.
func read(t *testing.T, folder string) map[string]float64 {
	t.Helper()
	c, err := Open(folder)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	sample, err := c.Poll(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]float64{}
	for i, s := range sample.Series {
		values[strings.TrimSuffix(strings.TrimPrefix(s.Name, "cgroup_"), "_total")] = sample.Values[i]
	}
	return values
}

func TestRealTrees(t *testing.T) {
	for _, c := range []struct {
		archive, group string // the group is a pattern that matches it in each hierarchy
		want           map[string]float64
	}{
		{"amzn2", "*/kubepods.slice/*/*/cri-*", map[string]float64{
			"cpu_usage_seconds": 124659.500367, "cpu_user_seconds": 108488.91, "cpu_system_seconds": 15165.02, "cpu_throttled_periods": 0, "cpu_throttled_seconds": 0,
			"memory_usage_bytes": 1215860736, "memory_anon_bytes": 1119465472, "memory_cache_bytes": 78397440, "memory_page_faults": 116218146,
			"memory_major_faults": 0, "memory_limit_hits": 0, "memory_oom_kills": 0,
			"io_read_bytes": 3448832, "io_written_bytes": 25203200, "io_reads": 59, "io_writes": 5048, "pids": 177, "memory_limit_bytes": 2 << 30,
		}},
		{"docker", "*/docker/b29*", map[string]float64{
			"cpu_usage_seconds": 95.996653175, "cpu_user_seconds": 61.95, "cpu_system_seconds": 7.73, "cpu_throttled_periods": 1046, "cpu_throttled_seconds": 352.597023453,
			"memory_usage_bytes": 295997440, "memory_anon_bytes": 230662144, "memory_cache_bytes": 65101824, "memory_page_faults": 91651,
			"memory_major_faults": 166, "memory_limit_hits": 0, "io_read_bytes": 1648128, "io_written_bytes": 0, "io_reads": 46, "io_writes": 0, "memory_limit_bytes": 0,
		}},
		{"docker", "system.slice/docker-*", map[string]float64{
			"cpu_usage_seconds": 26772.130245, "cpu_user_seconds": 20979.069928, "cpu_system_seconds": 5793.060316, "cpu_throttled_periods": 4, "cpu_throttled_seconds": 1e-5,
			"memory_usage_bytes": 9125888, "memory_anon_bytes": 411045888, "memory_cache_bytes": 0, "memory_page_faults": 580970907,
			"memory_major_faults": 0, "memory_limit_hits": 2, "memory_oom_kills": 1, "io_read_bytes": 1536, "io_written_bytes": 8192, "io_reads": 101, "io_writes": 2,
			"cpu_pressure_some_seconds": 1.676316, "memory_pressure_some_seconds": 0, "memory_pressure_full_seconds": 0,
			"io_pressure_some_seconds": 1.154482, "io_pressure_full_seconds": 1.154482, "memory_limit_bytes": 0,
		}},
		{"docker2", "user.slice/*/session-*", map[string]float64{
			"cpu_usage_seconds": 3611.347518, "cpu_user_seconds": 2915.072455, "cpu_system_seconds": 696.275063, "cpu_throttled_periods": 0, "cpu_throttled_seconds": 0,
			"memory_usage_bytes": 10498404352, "memory_anon_bytes": 1411100672, "memory_cache_bytes": 8621432832, "memory_page_faults": 47908511,
			"memory_major_faults": 14299, "memory_limit_hits": 0, "memory_oom_kills": 0, "pids": 148, "memory_limit_bytes": 0,
			"cpu_pressure_some_seconds": 115.056064, "cpu_pressure_full_seconds": 29.25418, "memory_pressure_some_seconds": 1.736583,
			"memory_pressure_full_seconds": 1.677369, "io_pressure_some_seconds": 10.74837, "io_pressure_full_seconds": 7.726267,
		}},
		{"ubuntu1804", "*/system.slice/networkd-*", map[string]float64{
			"cpu_usage_seconds": 0.184713, "cpu_user_seconds": 0.120465, "cpu_system_seconds": 0.064248,
			"memory_usage_bytes": 9039872, "memory_anon_bytes": 8404992, "memory_cache_bytes": 0, "memory_page_faults": 3267,
			"memory_major_faults": 0, "memory_limit_hits": 0, "memory_oom_kills": 0, "io_read_bytes": 8192, "io_written_bytes": 0, "io_reads": 2, "io_writes": 0,
			"memory_limit_bytes": 0,
		}},
	} {
		t.Run(c.archive, func(t *testing.T) {
			root := t.TempDir()
			if out, err := exec.Command("tar", "xzf", testenv.Data(t, "cgroup/"+c.archive+".tar.gz"), "-C", root).CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, out)
			}
			folders, _ := filepath.Glob(filepath.Join(root, c.archive, "sys/fs/cgroup", c.group))
			if len(folders) == 0 {
				t.Fatal("no such group")
			}
			for _, folder := range folders {
				if got := read(t, folder); !maps.EqualFunc(got, c.want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-12*b }) {
					t.Errorf("%s:\ngot  %v\nwant %v", folder, got, c.want)
				}
			}
		})
	}
}

func TestAGroupNamedLikeAControllerIsNotOne(t *testing.T) {
	root := t.TempDir()
	for name, text := range map[string]string{"cgroup.procs": "", "memory/pids.current": "3\n", "cpu/cpu.stat": "usage_usec 5\n"} {
		_ = os.Mkdir(filepath.Join(root, filepath.Dir(name)), 0o700)
		if err := os.WriteFile(filepath.Join(root, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if got := read(t, filepath.Join(root, "memory")); !maps.Equal(got, map[string]float64{"pids": 3}) {
		t.Errorf("got %v", got)
	}
	if _, err := Open(root); err == nil || !strings.Contains(err.Error(), "no readable cgroup file") {
		t.Errorf("a folder without counters gave %v", err)
	}
}

func writeTree(t *testing.T, root string, files map[string]string) {
	t.Helper()
	for name, text := range files {
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheTightestMemoryLimitCounts(t *testing.T) {
	for _, c := range []struct {
		slice, pod, container string
		want                  float64
	}{{"max", "max", "max", 0}, {"max", "max", "300", 300}, {"100", "max", "300", 100}, {"900", "200", "max", 200}} {
		root := t.TempDir()
		writeTree(t, root, map[string]string{
			"cgroup.procs": "", "a/cgroup.procs": "", "a/b/cgroup.procs": "",
			"a/memory.max": c.slice + "\n", "a/b/memory.max": c.pod + "\n", "a/b/c/memory.max": c.container + "\n",
		})
		if got := read(t, filepath.Join(root, "a/b/c")); !maps.Equal(got, map[string]float64{"memory_limit_bytes": c.want}) {
			t.Errorf("%+v gave %v", c, got)
		}
	}
}

// TestARealGroupFailsWhenItEmptiesOrGoes uses each version that the machine has mounted.
func TestARealGroupFailsWhenItEmptiesOrGoes(t *testing.T) {
	tried := false
	for _, mount := range []string{"/sys/fs/cgroup", "/sys/fs/cgroup/unified", "/sys/fs/cgroup/cpuacct"} {
		group := filepath.Join(mount, fmt.Sprint("microview-test-", os.Getpid()))
		if !isGroup(mount) || os.Mkdir(group, 0o700) != nil {
			continue
		}
		tried = true
		t.Run(filepath.Base(mount), func(t *testing.T) { followToTheEnd(t, group) })
	}
	if !tried {
		testenv.Missing(t, "the right to make cgroups")
	}
}

func followToTheEnd(t *testing.T, group string) {
	child := filepath.Join(group, "child")
	remove := func() error { return errors.Join(os.Remove(child), os.Remove(group)) }
	t.Cleanup(func() { _ = remove() })
	c, err := Open(group)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	gone := func() bool {
		_, err := c.Poll(t.Context())
		failure, _ := errors.AsType[source.Failure](err)
		return failure.Gone
	}
	// A group is looked into only once its CPU time has stood still, which takes more than one poll.
	threePolls := func() []bool { return []bool{gone(), gone(), gone()} }
	if slices.Contains(threePolls(), true) {
		t.Fatal("a group that never had a process has failed")
	}
	// The second run shows that an emptied group comes back.
	for range 2 {
		process := exec.Command("cat")
		input, _ := process.StdinPipe()
		if err := process.Start(); err != nil {
			t.Fatal(err)
		}
		writeTree(t, child, map[string]string{"cgroup.procs": fmt.Sprint(process.Process.Pid)})
		testenv.Eventually(t, "the process to be seen", func() bool { return !gone() && c.(*cgroup).population.wasPopulated })
		if slices.Contains(threePolls(), true) {
			t.Error("a group whose process sleeps in a child group has failed")
		}
		if err := errors.Join(input.Close(), process.Wait()); err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, "the group to be empty", gone)
	}
	if err := remove(); err != nil {
		t.Fatal(err)
	}
	if slices.Contains(threePolls(), false) {
		t.Error("a group that was removed has not failed")
	}
}

func FuzzFields(f *testing.F) {
	f.Add([]byte("usage_usec 5\n8:0 Read 7\n8:0 rbytes=1 wbytes=2\nsome avg10=0.00 total=9\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, file := range files {
			for _, field := range file.fields {
				if x := field.Parse(text); x < 0 || math.IsInf(x, 0) {
					t.Errorf("%s is %v", field.Name, x)
				}
			}
		}
	})
}
