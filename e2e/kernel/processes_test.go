//go:build kernel

package kernel_test

import (
	"sync"
	"syscall"
	"testing"

	"github.com/microview-io/microview/lmap"
)

func TestHaltedServices(t *testing.T) {
	t.Parallel()
	halts := map[string]func(g *group, halted bool) error{
		"signal": func(g *group, halted bool) error {
			if halted {
				return g.Signal(syscall.SIGSTOP)
			}
			return g.Signal(syscall.SIGCONT)
		},
		// On a hybrid machine this is the freezer of v1.
		"freezer": func(g *group, halted bool) error { return g.SetFrozen(halted) },
		"unified-freezer": func(g *group, halted bool) error {
			if halted {
				return g.write("cgroup.freeze", "1")
			}
			return g.write("cgroup.freeze", "0")
		},
	}
	var groups []*group
	servers := map[*group]*web{}
	for name := range halts {
		g := newGroup(t, name)
		groups = append(groups, g)
		servers[g], _ = startWebProcess(t, g)
	}
	m := watch(t, judgingInterval, groups...)
	for _, g := range groups {
		t.Run(g.service, func(t *testing.T) {
			t.Parallel()
			s, halt, web := m.service(t, g), halts[g.service], servers[g]
			defer func() { check(t, halt(g, false)) }()
			s.expect(reading{running: 1})

			// No request is needed to see that it has halted.
			s.provoke(lmap.ImpactOutage, "", func() { check(t, halt(g, true)) })
			s.expect(reading{running: 0})

			var r record
			var asking sync.WaitGroup
			for range 3 {
				asking.Go(func() { web.do(&r, order{body: []byte("order")}) })
			}
			s.await(reading{running: 0, waiting: 3, requests: 0})
			check(t, halt(g, false))
			asking.Wait()
			s.expectServed(&r, reading{running: 1, crashes: 0})
		})
	}
}

func TestCrashes(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "crashing")
	s := watch(t, countingInterval, g).service(t, g)
	run := func(script string) {
		// How the script ends is the test's input, and no error.
		_ = g.Command("sh", "-c", "ulimit -c 0; "+script).Run()
	}
	run("exit 0")
	run("kill -TERM $$")
	s.expect(reading{crashes: 0})
	run("kill -SEGV $$")
	run("kill -ABRT $$")
	s.expect(reading{crashes: 2})

	// A process is one crash, however many threads it has.
	_, server := startWebProcess(t, g)
	server.Kill()
	s.expect(reading{crashes: 3})
}
