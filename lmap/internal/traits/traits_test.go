package traits

import (
	"testing"
	"unsafe"

	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/metric"
)

func guessed(feature string) Traits {
	meaning, kind := guess.OfFeature(feature)
	return Of(meaning, PartOf(kind))
}

func TestBuiltInCategories(t *testing.T) {
	for want, names := range map[Category][]string{
		CPU:     {"cgroup_cpu_throttled_seconds_total", "checkoutservice_cpu", `node_cpu_seconds_total{mode="user"}`, "hostCpuLoad"},
		Memory:  {"process_resident_memory_bytes", "go_gc_duration_seconds:mean", "node_memory_MemFree_bytes", "process_major_page_faults_total"},
		IO:      {"node_disk_io_time_seconds_total", `node_cpu_seconds_total{mode="iowait"}`, "redis_diskio"},
		Network: {"node_network_receive_errs_total", "cartservice_socket", "node_netstat_Tcp_RetransSegs"},
		Errors:  {`http_requests_total{code="503"}`, `rpcs{grpc_code="Unavailable"}`, "frontend_error", "loginFailures"},
		Latency: {"http_request_duration_seconds:p99", "request_seconds:mean", "frontend_latency-90"},
		Load:    {`http_requests_total{code="200"}`, "http_request_duration_seconds:rate", "queue_depth", "cpu-service/go_goroutines"},
		"":      {"m7", "ratio", ""},
	} {
		for _, name := range names {
			if got := guessed(name).Category(); got != want {
				t.Errorf("%s is %q, want %q", name, got, want)
			}
		}
	}
}

func TestUsersRulesComeFirst(t *testing.T) {
	rules := []Rule{{"pg_*", "database"}, {"rpc_seconds", Network}, {`*{result="miss"}`, Errors}}
	for name, want := range map[string]Category{
		"pg_cpu": "database", "pg_throttled": "database", `rpc_seconds:p99{code="200"}`: Network, `cache{result="miss"}`: Errors, "heap": Memory,
	} {
		if got := guessed(name).With(rules, name); got.Category() != want || got.Failure != (want == Errors) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestAClientsMistakeIsNoFailure(t *testing.T) {
	for name, want := range map[string]bool{
		`requests_total{code="404"}`: false, `requests_total{code="429"}`: true, `requests_total{code="500"}`: true,
		"cpu_throttled_seconds_total": true, "oom_kills_total": true, "queue_depth": false,
	} {
		if got := guessed(name); got.Failure != want || got.Symptom() != want {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestUnits(t *testing.T) {
	for name, want := range map[string]string{
		"request_seconds:mean": "s", `request_seconds:p99{code="200"}`: "s", "request_seconds:rate": "1/s",
		"heap_bytes": "B", "cart/sent_bytes_total": "B/s", "requests_total": "1/s",
		"process_cpu_seconds_total": "cores", "io_wait_seconds_total": "s/s", "queue_depth": "",
	} {
		if got := guessed(name).Unit(); got != want {
			t.Errorf("%s has the unit %q, want %q", name, got, want)
		}
	}
}

func TestFractionsOfASecondAreScaledToSeconds(t *testing.T) {
	meaning := metric.Meaning{Signal: metric.Latency, Unit: metric.Milliseconds}
	for part, want := range map[Part]struct {
		unit  string
		scale float64
	}{Level: {"s", 1e-3}, Rate: {"s/s", 1e-3}, CountRate: {"1/s", 1}, Mean: {"s", 1e-3}} {
		if got := Of(meaning, part); got.Unit() != want.unit || got.Scale() != want.scale {
			t.Errorf("part %d has the unit %q and the scale %v, want %v", part, got.Unit(), got.Scale(), want)
		}
	}
}

func TestTraitsStaySmall(t *testing.T) {
	if size := unsafe.Sizeof(Traits{}); size > 16 {
		t.Errorf("they take %d bytes", size)
	}
}
