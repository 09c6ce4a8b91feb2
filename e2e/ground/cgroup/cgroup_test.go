//go:build ground

package cgroup

import (
	"os"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// It tests the version of cgroups that the machine has.
func TestAGroupIsLimitedAndRemoved(t *testing.T) {
	tree, err := NewTree()
	must(t, err)
	t.Cleanup(func() {
		must(t, tree.Remove())
		for _, folder := range tree.top.folders() {
			if _, err := os.Stat(folder); err == nil {
				t.Errorf("%s is left", folder)
			}
		}
	})
	must(t, tree.Enter("self"))
	group, err := tree.Add("busy")
	must(t, err)
	busy := group.Command("sh", "-c", "while :; do :; done")
	must(t, busy.Start())
	go func() { _ = busy.Wait() }()
	expectCores := func(when string, least, most float64) {
		t.Helper()
		time.Sleep(300 * time.Millisecond)
		before, err := group.CPUTime()
		must(t, err)
		time.Sleep(time.Second)
		after, err := group.CPUTime()
		must(t, err)
		if cores := (after - before).Seconds(); cores < least || cores > most {
			t.Errorf("%s it used %.2f cores", when, cores)
		}
	}
	must(t, group.SetQuota(5*time.Millisecond, 100*time.Millisecond))
	expectCores("with a quota", 0.01, 0.1)
	must(t, group.SetFrozen(true))
	must(t, group.RemoveQuota())
	expectCores("frozen", 0, 0)
	must(t, group.SetFrozen(false))
	must(t, group.Pin())
	must(t, group.Unpin())
	must(t, group.SetWeight(1))
	expectCores("free", 0.2, 2)
	must(t, group.Kill())

	must(t, group.SetMemoryLimit(16<<20))
	_, err = group.AnonymousMemory()
	must(t, err)
	// dd fills a buffer of the size that it is given.
	must(t, group.Command("dd", "if=/dev/zero", "of=/dev/null", "bs=1M", "count=1").Run())
	if group.Command("dd", "if=/dev/zero", "of=/dev/null", "bs=64M", "count=1").Run() == nil {
		t.Error("64 MiB fitted in a limit of 16")
	}
}
