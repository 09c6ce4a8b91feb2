package cgroup

import (
	"bytes"
	"math"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/lmap/metric"
)

const (
	nanosecond  = 1e-9
	microsecond = 1e-6
	userHz      = 1e-2
)

// files gives both versions' numbers the same names. Where a hybrid machine has a
// number twice, the earlier file wins.
var files = []struct {
	name   string
	fields []source.Field
}{
	{"cpuacct.usage", []source.Field{counter("cpu_usage_seconds", source.Number, nanosecond)}},
	{"cpu.stat", []source.Field{
		counter("cpu_usage_seconds", source.Keyed("usage_usec"), microsecond),
		counter("cpu_user_seconds", source.Keyed("user_usec"), microsecond),
		counter("cpu_system_seconds", source.Keyed("system_usec"), microsecond),
		counter("cpu_throttled_periods", source.Keyed("nr_throttled"), 1),
		counter("cpu_throttled_seconds", source.Keyed("throttled_usec"), microsecond),
		counter("cpu_throttled_seconds", source.Keyed("throttled_time"), nanosecond),
	}},
	{"cpuacct.stat", []source.Field{
		counter("cpu_user_seconds", source.Keyed("user"), userHz),
		counter("cpu_system_seconds", source.Keyed("system"), userHz),
	}},

	{"memory.current", []source.Field{gauge("memory_usage_bytes", source.Number)}},
	{"memory.usage_in_bytes", []source.Field{gauge("memory_usage_bytes", source.Number)}},
	{"memory.stat", []source.Field{
		// In v1 only the total_ lines include child groups, as a pod's must.
		gauge("memory_anon_bytes", source.Keyed("total_rss")),
		gauge("memory_anon_bytes", source.Keyed("anon")),
		gauge("memory_cache_bytes", source.Keyed("total_cache")),
		gauge("memory_cache_bytes", source.Keyed("file")),
		counter("memory_page_faults", source.Keyed("total_pgfault"), 1),
		counter("memory_page_faults", source.Keyed("pgfault"), 1),
		counter("memory_major_faults", source.Keyed("total_pgmajfault"), 1),
		counter("memory_major_faults", source.Keyed("pgmajfault"), 1),
		// In v1 the kernel itself takes the tightest limit of the group and its ancestors.
		memoryLimit(v1Limit),
	}},
	{memoryMaxFile, memoryMax},
	{"memory.events", []source.Field{
		counter("memory_limit_hits", source.Keyed("max"), 1),
		counter("memory_oom_kills", source.Keyed("oom_kill"), 1),
	}},
	{"memory.failcnt", []source.Field{counter("memory_limit_hits", source.Number, 1)}},
	{"memory.oom_control", []source.Field{counter("memory_oom_kills", source.Keyed("oom_kill"), 1)}},

	{"io.stat", []source.Field{
		counter("io_read_bytes", overDevices(" rbytes="), 1),
		counter("io_written_bytes", overDevices(" wbytes="), 1),
		counter("io_reads", overDevices(" rios="), 1),
		counter("io_writes", overDevices(" wios="), 1),
	}},
	{"blkio.throttle.io_service_bytes_recursive", blkioBytes},
	{"blkio.throttle.io_service_bytes", blkioBytes},
	{"blkio.throttle.io_serviced_recursive", blkioOperations},
	{"blkio.throttle.io_serviced", blkioOperations},

	{"pids.current", []source.Field{gauge("pids", source.Number)}},

	{"cpu.pressure", pressure("cpu")},
	{"memory.pressure", pressure("memory")},
	{"io.pressure", pressure("io")},
}

const memoryMaxFile = "memory.max"

// noV1Limit is less than what v1 shows for no limit, which is the largest int64 rounded down to a page.
const noV1Limit = 1 << 62

func memoryLimit(parse func([]byte) float64) source.Field {
	field := gauge("memory_limit_bytes", parse)
	field.Limit = true
	return field
}

var hierarchicalLimit = source.Keyed("hierarchical_memory_limit")

func v1Limit(text []byte) float64 {
	limit := hierarchicalLimit(text)
	if limit >= noV1Limit {
		return 0
	}
	return limit
}

func v2Limit(text []byte) float64 {
	if bytes.HasPrefix(text, []byte("max")) {
		return 0
	}
	return source.Number(text)
}

var (
	memoryMax = []source.Field{memoryLimit(v2Limit)}

	blkioBytes = []source.Field{
		counter("io_read_bytes", overDevices(" Read "), 1),
		counter("io_written_bytes", overDevices(" Write "), 1),
	}
	blkioOperations = []source.Field{
		counter("io_reads", overDevices(" Read "), 1),
		counter("io_writes", overDevices(" Write "), 1),
	}
)

func gauge(name string, parse func([]byte) float64) source.Field {
	return source.Field{Name: "cgroup_" + name, Kind: metric.Gauge, Parse: parse}
}

func counter(name string, parse func([]byte) float64, unit float64) source.Field {
	return source.Field{Name: "cgroup_" + name + "_total", Kind: metric.Counter, Parse: parse, Unit: unit}
}

// overDevices sums the number after key on every line. A device has no line
// until its first I/O.
func overDevices(key string) func([]byte) float64 {
	needle := []byte(key)
	return func(text []byte) float64 {
		total := 0.0
		for line := range bytes.Lines(text) {
			if _, rest, found := bytes.Cut(line, needle); found {
				total += source.Number(rest)
			}
		}
		return total
	}
}

// pressure reads the stall totals. The averages beside them span 10 s or more.
func pressure(resource string) []source.Field {
	total := func(kind string) func([]byte) float64 {
		return func(text []byte) float64 {
			for line := range bytes.Lines(text) {
				if _, rest, found := bytes.Cut(line, []byte(" total=")); found && bytes.HasPrefix(line, []byte(kind)) {
					return source.Number(rest)
				}
			}
			return math.NaN()
		}
	}
	return []source.Field{
		counter(resource+"_pressure_some_seconds", total("some"), microsecond),
		counter(resource+"_pressure_full_seconds", total("full"), microsecond),
	}
}
