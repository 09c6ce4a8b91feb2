//go:build faults

package faults_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

var rounds = flag.Int("rounds", 0, "kills and pauses of each of the five parts (default 40, or 12 under CI)")

// An application that is away for longer than certainOutage must be reported. The least outage is 250 ms.
const certainOutage = time.Second

// ordeal kills and pauses one part by turns, at random moments and for random times.
type ordeal struct {
	t       *testing.T
	part    string
	process func() *rig.Process
	restart func()
	// before and during are optional. after returns how long detection took to be back.
	before func(random *rand.Rand)
	during func()
	after  func(killed bool, back time.Time, random *rand.Rand) time.Duration
}

// run returns how often it did each, and the longest recoveries.
func (o ordeal) run() (times int, killed, paused time.Duration) {
	times = *rounds / 2
	if times == 0 {
		times = map[bool]int{false: 20, true: 6}[os.Getenv("CI") == "true"]
	}
	random := rand.New(rand.NewPCG(*seed, uint64(len(o.part))))
	sleep := func(most time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(most)))) }
	for round := range 2 * times {
		kill, longest := round%2 == 0, &paused
		if o.before != nil {
			o.before(random)
		}
		sleep(500 * time.Millisecond)
		if kill {
			o.process().Kill()
		} else {
			o.process().Signal(syscall.SIGSTOP)
		}
		if o.during != nil {
			o.during()
		}
		sleep(2 * time.Second)
		back := time.Now()
		if kill {
			o.restart()
			longest = &killed
		} else {
			o.process().Signal(syscall.SIGCONT)
		}
		*longest = max(*longest, within(o.t, fmt.Sprintf("recovery in round %d", round), o.after(kill, back, random), recovery))
	}
	return times, killed, paused
}

func (o ordeal) report(times int, killed, paused time.Duration, lostByKill, lostByPause string) {
	report(o.t, fmt.Sprintf("%s killed %d times", o.part, times), killed, "%s", lostByKill)
	report(o.t, fmt.Sprintf("%s paused %d times", o.part, times), paused, "%s", lostByPause)
}

func TestKillsAndPausesOnANode(t *testing.T) {
	t.Parallel()
	for _, part := range []string{"application", "shim", "agent"} {
		t.Run(part, func(t *testing.T) {
			t.Parallel()
			n := newNode(t)
			alerts := n.startAlertmanager()
			n.addHooks("alertmanager: {urls: ['http://" + alerts + "'], minDuration: 0s, refreshInterval: 1s}")
			n.start().detect(time.Now())
			noLeaks := n.noLeaks()
			o := ordeal{t: t, part: part}
			switch part {
			case "application":
				o.process, o.restart = func() *rig.Process { return n.application }, n.startApplication
			case "shim":
				o.process, o.restart = func() *rig.Process { return n.shim }, n.startShim
			default:
				o.process, o.restart = func() *rig.Process { return n.agent.Process }, n.startAgent
			}

			// A third of the faults come while an alert fires.
			var inIncident bool
			var began, left time.Time
			falseAlarms := 0
			outages := map[bool]int{} // by whether it was killed
			o.before = func(random *rand.Rand) {
				began, inIncident = time.Now(), random.IntN(3) == 0
				if inIncident {
					n.spike(true)
					n.agent.caught(began, services...)
					await(t, "an alert", func() bool { return firing(alerts) > 0 })
					began = time.Now()
				}
			}
			o.during = func() {
				left = time.Now()
				n.spike(false)
			}
			o.after = func(killed bool, back time.Time, random *rand.Rand) time.Duration {
				if inIncident {
					n.agent.calm(services...)
				}
				// A spike at once would hide a false alarm, so half of them wait.
				// An application's absence is a real fault, and a spike at its end would be taken for part of it.
				realFault := part == "application"
				if random.IntN(2) == 0 || realFault {
					time.Sleep(1500 * time.Millisecond)
					n.agent.calm(services...)
				}
				spiked := time.Now()
				took := n.detect(back)
				if quick := took - spiked.Sub(back); quick < spikeBound { // it was back before the spike
					took = quick
				}
				for _, e := range n.alarms(began) {
					ofTheSpike := isSpike(e) && e.Time.After(spiked)
					ofTheFault := realFault && e.Time.Before(spiked)
					if !ofTheSpike && !ofTheFault {
						falseAlarms++
						t.Errorf("a false alarm: %+v", e)
					}
				}
				out := n.agent.outages(began)
				outages[killed] += len(out)
				if !realFault && len(out) > 0 {
					t.Errorf("the absence of the %s was taken for an outage of %v", part, out)
				}
				if away := back.Sub(left); realFault && away > certainOutage && len(out) < len(services) {
					t.Errorf("the application was away for %v, and only %v had an outage", away, out)
				}
				return took
			}
			times, killed, paused := o.run()
			await(t, "every alert to resolve", func() bool { return firing(alerts) == 0 })
			noLeaks()
			lost := fmt.Sprintf("samples meanwhile; %d false alarms", falseAlarms)
			if part == "application" {
				const told = "%s; %d outages of its two services"
				o.report(times, killed, paused, fmt.Sprintf(told, lost, outages[true]), fmt.Sprintf(told, lost, outages[false]))
			} else {
				o.report(times, killed, paused, lost, lost)
			}
		})
	}
}

func TestKillsAndPausesOfTheCollector(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	c := n.startCollector()
	n.addHooks("traces: {endpoint: '" + c.windows + "'}")
	n.start().detect(time.Now())
	noLeaks := n.noLeaks()
	o := ordeal{t: t, part: "collector", process: func() *rig.Process { return c.Process }, restart: c.start}
	// The anomaly begins while the collector is away.
	o.during = func() { n.spike(true) }
	o.after = func(_ bool, back time.Time, _ *rand.Rand) time.Duration {
		name := back.Format(time.RFC3339Nano)
		await(t, "a span to be marked", func() bool { return c.marks(name, time.Now()) })
		took := time.Since(back)
		n.spike(false)
		n.agent.calm(services...)
		return took
	}
	times, killed, paused := o.run()
	noLeaks()
	o.report(times, killed, paused, "spans meanwhile; the open window is sent again", "spans that their senders gave up")
}

func TestKillsAndPausesOfTheFabric(t *testing.T) {
	t.Parallel()
	n, a, b := newNode(t), newSandbox(t, "--net", "--uts"), newSandbox(t, "--net", "--uts")
	const setUp = `echo "$1" >/proc/sys/kernel/hostname; ip address add "$2/24" dev eth0; ip link set eth0 up`
	a.sh(`ip link add eth0 type veth peer name eth0 netns "$1"`, b.pid)
	a.sh(setUp, "a", "192.0.2.1")
	b.sh(setUp, "b", "192.0.2.2")
	startRole(t, a.enter, "sender", "192.0.2.2:9")

	var fabric *rig.Process
	start := func() { fabric = rig.Start(t, "fabric", "--control", n.dial, "--output", "jsonl") }
	start()
	monitor := n.save("monitor.yaml", "{apiVersion: microview.io/v1alpha1, kind: NetworkMonitor, metadata: {name: net}, spec: {interfaces: [eth0], epoch: 250ms, processors: [flows]}}")
	var watches []*judge
	for _, host := range []*sandbox{a, b} {
		watches = append(watches, startJudge(t, host.enter, "watch", "-f", monitor, "--warmup", warmup, "--fabric", n.dial))
	}
	o := ordeal{t: t, part: "fabric", process: func() *rig.Process { return fabric }, restart: start}
	o.after = func(_ bool, back time.Time, _ *rand.Rand) time.Duration {
		await(t, "an epoch of both nodes", func() (whole bool) {
			text := fabric.Out.String()
			for line := range strings.Lines(text[:strings.LastIndexByte(text, '\n')+1]) {
				var e struct {
					Time       time.Time
					Nodes      int
					Complete   bool
					Sent, Lost float64
				}
				check(t, json.Unmarshal([]byte(line), &e))
				if e.Lost > 0 {
					t.Fatalf("no packet was dropped, but: %s", line)
				}
				whole = whole || e.Time.After(back) && e.Complete && e.Nodes == 2 && e.Sent > 0
			}
			return whole
		})
		return time.Since(back)
	}
	for _, w := range watches {
		w.calm("net")
	}
	o.after(false, time.Now(), nil)
	times, killed, paused := o.run()
	for _, w := range watches {
		for _, e := range w.read() {
			if e.Event == "anomaly_start" && e.Blames("lost") {
				t.Errorf("a false alarm: %+v", e)
			}
		}
	}
	o.report(times, killed, paused, "loss between nodes is not judged meanwhile; none is made up", "the same")
}

func TestAFreezeOfAMinute(t *testing.T) {
	t.Parallel()
	for _, part := range []string{"shim", "agent", "watch"} {
		t.Run(part, func(t *testing.T) {
			t.Parallel()
			n := newNode(t)
			if part == "watch" {
				n.startApplication()
				n.startWatch()
				n.agent.calm(services...)
			} else {
				n.start()
			}
			frozen, began := n.agent.Process, time.Now()
			if part == "shim" {
				frozen = n.shim
			}
			frozen.Signal(syscall.SIGSTOP)
			time.Sleep(time.Minute)
			back := time.Now()
			frozen.Signal(syscall.SIGCONT)
			time.Sleep(2 * time.Second) // for a false alarm to show
			alarms, down := n.alarms(began), n.agent.since(began, "source_down")
			took := within(t, "recovery", n.detect(back), recovery)
			if len(alarms) > 0 || (len(down) > 0) != (part == "shim") {
				t.Errorf("the alarms are %+v, and the sources down %+v", alarms, down)
			}
			if part == "shim" {
				report(t, "shim frozen for a minute", took, "%d source reported down", len(down))
				return
			}
			await(t, "the log to say so", func() bool { return strings.Contains(n.agent.Err.String(), "the agent is behind") })
			skipped := n.count("agent_late_ticks_total")
			if skipped < float64(len(services)*595) {
				t.Errorf("only %v ticks are counted as skipped", skipped)
			}
			report(t, part+" frozen for a minute", took, "%v ticks, counted and logged", skipped)
		})
	}
}
