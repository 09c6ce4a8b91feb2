package discovery

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/hostshim/internal/cluster"
)

// warmup is the default one.
const warmup = 30 * time.Second

// followParent discovers the groups below one called "shop", which has some at the start.
func followParent(t *testing.T, groups ...string) *fixture {
	f := newFixture(t, cgroupMount)
	f.empty("shop")
	f.start(groups...)
	f.follow(Config{Parents: []string{f.folder("shop")}})
	return f
}

func TestEachGroupBelowAParentIsNamedByItsFolder(t *testing.T) {
	f := followParent(t, "shop/cart.service/worker", "other/web")
	f.empty("shop/unused")
	f.pass(scanPause)
	f.expectServices("cart.service")
	f.pass(scanPause)
	f.expectServices("cart.service", "unused")
	f.expectState("unused", "read")
}

func TestAParentMayBeMadeAgain(t *testing.T) {
	f := followParent(t, "shop/cart")
	f.remove("shop")
	f.pass(time.Second)
	f.start("shop/web")
	f.pass(time.Second)
	f.expectState("web", "read")
}

func TestARestartIsAnOutageHoweverQuick(t *testing.T) {
	f := followParent(t, "shop/cart")
	before := f.services["cart"].Targets[0]
	f.remove("shop/cart")
	f.start("shop/cart")
	f.pass(time.Second)
	f.expectState("cart", "failed")
	f.pass(time.Second)
	if after := f.services["cart"].Targets[0]; after != before {
		t.Errorf("the target was %+v, and is %+v", before, after)
	}
}

func TestAGroupThatIsRemovedGoesWithoutAnOutage(t *testing.T) {
	f := followParent(t, "shop/job")
	f.empty("shop/job")
	f.pass(cleanupTime)
	f.remove("shop/job")
	f.pass(shortWait - cleanupTime)
	f.expectState("job", "down")
	f.pass(scanPause)
	f.expectState("job", "gone")
	if f.failures["job"] > 0 || f.log.Len() > 0 {
		t.Errorf("it failed %d times, and the log has %s", f.failures["job"], &f.log)
	}
}

func TestABriefGroupGoesAtOnce(t *testing.T) {
	f := followParent(t)
	f.start("shop/job")
	f.pass(warmup / 2)
	f.expectState("job", "read")
	f.remove("shop/job")
	f.pass(scanPause)
	f.expectState("job", "gone")
}

func TestAnOutageDoesNotLastForEver(t *testing.T) {
	f := followParent(t, "shop/cart")
	f.empty("shop/cart")
	f.pass(cleanupTime + scanPause)
	f.expectState("cart", "failed")
	f.skip(longWait - time.Minute)
	f.expectState("cart", "failed")
	f.skip(time.Minute)
	f.pass(time.Second)
	f.expectState("cart", "gone")
	if strings.Count(f.log.String(), "has not come back") != 1 {
		t.Errorf("the log has %s", &f.log)
	}
	f.start("shop/cart")
	f.pass(scanPause)
	f.expectState("cart", "read")
}

func TestHowSystemdsServicesEnd(t *testing.T) {
	f := newFixture(t, cgroupMount)
	units := []string{"daemon", "on-demand", "stopped", "failed"}
	for _, unit := range units {
		f.start("system.slice/" + unit + ".service")
	}
	f.write("/etc/systemd/system/daemon.service", "Restart=always")
	f.write("/run/systemd/transient/stopped.service", "Restart=always")
	f.write("/run/systemd/transient/failed.service", "")
	f.follow(Config{Machine: true})
	if f.services["daemon"].Targets[0].MayEnd || !f.services["stopped"].Targets[0].MayEnd {
		t.Error("the poller must blame the daemon's end, and no other")
	}
	for _, unit := range units {
		f.remove("system.slice/" + unit + ".service")
	}
	f.pass(scanPause)
	f.expectState("daemon", "failed")
	f.check(os.Remove(f.root + "/run/systemd/transient/stopped.service"))
	f.pass(cleanupTime)
	f.expectState("on-demand", "down")
	f.expectState("stopped", "")
	f.expectState("failed", "failed")
	f.skip(shortWait)
	f.expectServices("daemon", "failed")

	f.start("system.slice/daemon.service")
	f.pass(2 * scanPause)
	f.expectState("daemon", "read")
}

func TestHowDockersContainersEnd(t *testing.T) {
	for name, c := range map[string]struct{ state, want string }{
		"a crash":     {`"State":{"ExitCode":137}`, "failed"},
		"a restart":   {`"State":{"Restarting":true}`, "failed"},
		"a good end":  {`"State":{"ExitCode":0}`, "down"},
		"docker stop": {`"State":{"ExitCode":143},"HasBeenManuallyStopped":true`, "down"},
		"docker rm":   {"", ""},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, cgroupMount)
			f.dockerContainer(containerID("a"), "web", `"State":{"Running":true}`)
			f.start("docker/" + containerID("a"))
			f.follow(Config{Machine: true})
			f.remove("docker/" + containerID("a"))
			f.dockerContainer(containerID("a"), "web", c.state)
			if c.state == "" {
				f.check(os.RemoveAll(f.root + "/var/lib/docker/containers"))
			}
			f.pass(cleanupTime + scanPause)
			f.expectState("web", c.want)
		})
	}
}

func TestAPodsContainerRestartsAndIsRolledOut(t *testing.T) {
	f := newFixture(t, cgroupMount)
	group := f.podContainer("1", "a", "cart-7c5ddbdf54-x2v9k", "app")
	f.follow(Config{Machine: true})
	f.remove(group)
	f.pass(scanPause)
	f.skip(5 * time.Minute)
	f.expectState("shop/cart", "down")
	group = f.podContainer("1", "b", "cart-7c5ddbdf54-x2v9k", "app")
	f.pass(time.Second)
	f.expectState("shop/cart", "failed")
	f.pass(time.Second)
	if target := f.services["shop/cart"].Targets[0]; target.Cgroup != f.folder(group) {
		t.Errorf("the target is %+v", target)
	}

	clear(f.failures)
	f.remove(podFolder("1"))
	f.pass(10 * time.Second)
	f.expectState("shop/cart", "")
	migration := f.podContainer("2", "c", "cart-5f6b8d9c7-qq2zt", "migrate")
	f.pass(time.Second)
	f.remove(migration)
	f.podContainer("2", "d", "cart-5f6b8d9c7-qq2zt", "app")
	f.pass(shortWait)
	f.expectState("shop/cart", "read")
	if f.failures["shop/cart"] > 0 {
		t.Error("the rollout was an outage")
	}
}

func TestStaticTargetsWin(t *testing.T) {
	f := newFixture(t, cgroupMount+"/cpu")
	f.start("shop/cart", "shop/web", "shop/db", "bank/db")
	f.write(cgroupMount+"/memory/shop/cart/cgroup.procs", "")
	static := &cluster.Service{Name: "web"}
	f.services["web"] = static
	f.follow(Config{Parents: []string{f.folder("shop"), f.folder("bank"), f.folder("shop")}, Claimed: []string{f.root + cgroupMount + "/memory/shop/cart/"}})
	f.expectServices("web", f.folder("shop/web"), "db", f.folder("bank/db"))
	if f.services["web"] != static {
		t.Error("the static service was replaced")
	}
}

func TestGroupsPastTheLimitWaitForRoom(t *testing.T) {
	var groups []string
	for i := range maxMembers + 1 {
		groups = append(groups, fmt.Sprintf("shop/%04d", i))
	}
	f := followParent(t, groups...)
	last := fmt.Sprint(maxMembers)
	f.expectState(last, "gone")
	f.remove(groups[0])
	f.pass(scanPause)
	f.skip(shortWait)
	f.pass(scanPause)
	f.expectState(last, "read")
	if strings.Count(f.log.String(), "more than 1024 cgroups") != 1 {
		t.Errorf("the log has %s", &f.log)
	}
}

func TestWhatIsNoCgroupIsRefused(t *testing.T) {
	folder := t.TempDir()
	for want, cfg := range map[string]Config{
		"is not a cgroup":           {Parents: []string{folder}},
		"no cgroup tree is mounted": {Machine: true, Root: folder},
		"give at most 64":           {Parents: make([]string, maxParents+1)},
	} {
		if _, err := New(cfg, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
