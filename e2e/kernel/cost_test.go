//go:build kernel

package kernel_test

import (
	"flag"
	"math"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var (
	costRequests = flag.Int("cost-requests", 60_000, "the requests of one measurement")
	costPairs    = flag.Int("cost-pairs", 100, "the pairs of rounds, with the hooks and without, of the saturated Redis")
)

// clients is the number of connections with which redis-benchmark loads a server by default.
const clients = 50

// loadRedis has redis-benchmark GET a key from the last CPU, and returns the requests a second.
func loadRedis(b *testing.B, address string, pipeline int) float64 {
	b.Helper()
	const script = `exec taskset -c "$1" redis-benchmark -p "$2" -n "$3" -P "$4" -t get --csv`
	load := databaseScript(b, script, strconv.Itoa(runtime.NumCPU()-1), portOf(address), strconv.Itoa(*costRequests), strconv.Itoa(pipeline))
	// Nothing watches the client's group. It is there to come before the machine's other work, as Redis does.
	client := &group{Group: addToTree(b, "client")}
	output, err := client.command(load).Output()
	check(b, err)
	_, row, _ := strings.Cut(string(output), `"GET","`)
	field, _, _ := strings.Cut(row, `"`)
	rate, err := strconv.ParseFloat(field, 64)
	check(b, err)
	return rate
}

// loadWeb sends the requests on so many connections at once.
func loadWeb(b *testing.B, web *web, connections int) {
	web.transport().MaxIdleConnsPerHost = connections
	var senders errgroup.Group
	for range connections {
		senders.Go(func() error {
			for range (*costRequests + connections - 1) / connections {
				if err := web.roundTrip(order{}); err != nil {
					return err
				}
			}
			return nil
		})
	}
	check(b, senders.Wait())
}

// BenchmarkHooks gives the time inside the programs, by the kernel's own statistics.
func BenchmarkHooks(b *testing.B) {
	redis, http, switching := newGroup(b, "redis"), newGroup(b, "http"), newGroup(b, "switching")
	address := startRedis(b, redis)
	web, _ := startWebProcess(b, http)
	check(b, redis.Pin())
	shim, m := startShim(b, hostshim.KernelOn, redis, http, switching)
	meter := newMeter(b, shim.Cmd.Process.Pid, redis, http)

	request := func(name string, g *group, load func(*testing.B)) {
		b.Run(name, func(b *testing.B) {
			s := m.service(b, g)
			s.startCounting()
			used := meter.measure(b, func() { load(b) })
			// The figure is only worth having if the programs did their work.
			if counted := s.read()[requests]; counted < float64(*costRequests) {
				b.Fatalf("the kernel counted %v of %d requests", counted, *costRequests)
			}
			report(b, used.packets, used.emptyPackets, float64(*costRequests), "request")
		})
	}
	request("Redis", redis, func(b *testing.B) { loadRedis(b, address, 1) })
	request("RedisPipelinesOf8", redis, func(b *testing.B) { loadRedis(b, address, 8) })
	request("HTTP", http, func(b *testing.B) { loadWeb(b, web, clients) })
	// The CPUs go idle between these requests, so the hooks find their caches cold.
	request("HTTPOneAtATime", http, func(b *testing.B) { loadWeb(b, web, 1) })

	contextSwitch := func(name string, g *group) {
		b.Run(name, func(b *testing.B) {
			// Two processes on one CPU pass a byte round and round, so each switch comes with one wake-up.
			ring := exec.Command("sh", "-c", "mkfifo ring; { echo; exec cat; } <>ring | cat 1<>ring")
			ring.Dir = b.TempDir()
			check(b, g.Pin())
			g.start(b, ring)
			used := meter.measure(b, func() { time.Sleep(3 * time.Second) })
			report(b, used.scheduler, used.emptySwitches, used.emptySwitches.runs, "switch")
		})
	}
	contextSwitch("WatchedSwitch", switching)
	contextSwitch("UnwatchedSwitch", newGroup(b, "unwatched"))
}

// report shows the programs' own time for one event, and apart from it what the statistics added by reading the clock.
func report(b *testing.B, programs, empty usage, events float64, event string) {
	overhead := programs.runs * empty.nanoseconds / empty.runs
	b.ReportMetric(0, "ns/op")
	b.ReportMetric((programs.nanoseconds-overhead)/events, "hooks-ns/"+event)
	b.ReportMetric(overhead/events, "statistics-ns/"+event)
	b.ReportMetric(programs.runs/events, "runs/"+event)
}

// BenchmarkSaturatedRedis has a shim and an agent running in every round, so that only the kernel source differs.
func BenchmarkSaturatedRedis(b *testing.B) {
	g := newGroup(b, "redis")
	address := startRedis(b, g)
	check(b, g.Pin())
	rates := map[hostshim.KernelMode][]float64{}
	var busyShares, logRatios []float64
	modes := [2]hostshim.KernelMode{hostshim.KernelOff, hostshim.KernelOn}
	for pair := range *costPairs {
		// The order alternates, so that a drift in the machine's speed favours neither.
		for _, mode := range []hostshim.KernelMode{modes[pair%2], modes[1-pair%2]} {
			rate, busy := redisRound(b, g, address, mode)
			rates[mode] = append(rates[mode], rate)
			busyShares = append(busyShares, busy)
		}
		logRatios = append(logRatios, math.Log(rates[hostshim.KernelOn][pair]/rates[hostshim.KernelOff][pair]))
	}

	mean, deviation := stat.MeanStdDev(logRatios, nil)
	pairs := float64(len(logRatios))
	margin := distuv.StudentsT{Sigma: 1, Nu: pairs - 1}.Quantile(0.975) * stat.StdErr(deviation, pairs)
	percentLost := func(logRatio float64) float64 { return 100 * (1 - math.Exp(logRatio)) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(stat.Mean(rates[hostshim.KernelOff], nil), "requests/s-without")
	b.ReportMetric(stat.Mean(rates[hostshim.KernelOn], nil), "requests/s-with")
	b.ReportMetric(percentLost(mean), "%-lost")
	b.ReportMetric(percentLost(mean+margin), "%-lost-ci95-from")
	b.ReportMetric(percentLost(mean-margin), "%-lost-ci95-to")
	b.ReportMetric(100*stat.Mean(busyShares, nil), "%-redis-busy")
}

// redisRound returns the requests a second, and the share of a CPU that Redis used for them.
func redisRound(b *testing.B, g *group, address string, mode hostshim.KernelMode) (rate, busy float64) {
	shim, m := startShim(b, mode, g)
	defer shim.Stop()
	defer m.stop()
	testenv.Eventually(b, "some ticks", func() bool { return m.of(g).ticks > 2 })

	before, err := g.CPUTime()
	check(b, err)
	rate = loadRedis(b, address, 1)
	after, err := g.CPUTime()
	check(b, err)
	if mode == hostshim.KernelOn {
		if counted := m.service(b, g).read()[requests]; counted < float64(*costRequests) {
			b.Fatalf("the kernel counted %v of %d requests", counted, *costRequests)
		}
	}
	return rate, (after - before).Seconds() * rate / float64(*costRequests)
}
