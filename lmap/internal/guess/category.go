package guess

import "github.com/microview-io/microview/lmap/metric"

// The categories that a guess can give.
const (
	CPU     = "cpu"
	Memory  = "memory"
	IO      = "io"
	Network = "network"
	Errors  = "errors"
	Latency = "latency"
	Load    = "load"
	// Availability is that of the share of requests that succeed.
	Availability = "availability"
)

// vocabulary gives a metric the category of the first entry that has a word of its name.
// The order settles names like network_errors, gc_duration and request_duration.
var vocabulary = []struct {
	category string
	words    wordSet
}{
	{Memory, setOf("oom pgfault pgmajfault pagefault page")},
	{IO, setOf("iowait")},
	{CPU, setOf("cpu cpuacct cfs schedstat sched")},
	{Memory, setOf("memory mem memstats heap rss swap gc alloc allocated allocator malloc vmstat")},
	{IO, setOf("io diskio blkio disk fs filesystem fsync wal iops storage")},
	{Network, setOf("network net netstat sockstat socket sockets tcp udp packet packets retransmits retransmissions rtt conntrack dns")},
	{Errors, setOf("error errors err errs fail fails failed failure failures fault faults exception exceptions " +
		"panic panics timeouts rejected refused dropped throttled restarts unavailable 5xx")},
	{Availability, setOf("availability")},
	{Latency, setOf("latency latencies duration delay lag rt")},
	{Load, setOf("request requests req qps rps tps workload load load1 throughput queue queued backlog pending flight inflight " +
		"connection connections conns clients sessions commands calls queries ops operations messages jobs handled " +
		"goroutines threads pids processes fds")},
}

func (n name) category(kind metric.Kind) string {
	timesSomething := isDistribution(kind) && (n.hasTimeUnit() || n.last() == "time")
	for _, entry := range vocabulary {
		if entry.category == Latency && timesSomething {
			return Latency
		}
		if !n.hasAny(entry.words) {
			continue
		}
		// A write that fails is not more I/O, and must not become normal as more I/O may.
		if entry.category == IO && n.hasAny(failureWords) {
			return Errors
		}
		return entry.category
	}
	return ""
}
