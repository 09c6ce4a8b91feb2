package guess

import (
	"strings"
	"testing"

	"github.com/microview-io/microview/lmap/metric"
)

func TestSignals(t *testing.T) {
	type key struct {
		kind   metric.Kind
		signal metric.Signal
	}
	for want, names := range map[key]string{
		{metric.Counter, metric.Requests}: "http_requests_total shop_request_count requestCount grpc_server_handled_total api_responses_total " +
			"coredns_dns_requests_total jobs_processed_total requests_received_total request_duration_seconds_count",
		{metric.Counter, metric.Failures}: "errors_total shop_request_errors_total requests_rejected_total http_5xx_total " +
			"dns_request_failures_total prometheus_tsdb_wal_writes_failed_total",
		{metric.Counter, metric.Latency}:      "request_time_ms_total http_request_seconds_sum",
		{metric.Counter, metric.Saturation}:   "cpu_throttled_seconds_total memory_stalled_microseconds_total oom_kills_total",
		{metric.Counter, metric.Housekeeping}: "gc_runs_total tsdb_compactions_total",
		{metric.Counter, metric.Exporter}:     "promhttp_metric_handler_requests_total foo_exporter_scrapes_total foo_scrape_errors_total",
		{metric.Counter, metric.Uptime}:       "uptime_seconds_total",
		{metric.Counter, metric.Other}: "tcp_retransmits_total packets_dropped_total network_receive_errors_total login_failures_total " +
			"page_faults_total compactions_failed_total http_client_requests_total upstream_errors_total slow_queries_total " +
			"cache_requests_total request_bytes_total grpc_server_started_total cpu_throttled_periods_total jobs_total " +
			"otelcol_exporter_sent_spans_total prometheus_target_scrapes_total",

		{metric.Sum, metric.Latency}: "http_request_duration_seconds request_latency_ms responseTimeMillis rpc_durations_seconds " +
			"checkout_latency_seconds http.server.duration message_processing_seconds",
		{metric.Sum, metric.Housekeeping}: "go_gc_duration_seconds compaction_duration_seconds batch_request_duration_seconds",
		{metric.Sum, metric.Exporter}:     "foo_exporter_scrape_duration_seconds",
		{metric.Sum, metric.Other}: "job_duration_seconds http_request_size_bytes http_client_request_seconds db_query_duration_seconds " +
			"watch_request_duration_seconds request_queue_wait_seconds disk_latency_seconds go_sched_latencies_seconds",

		{metric.Gauge, metric.Latency}: "avg_response_time_ms request_latency_seconds",
		{metric.Gauge, metric.Waiting}: "http_requests_in_flight requests_inprogress active_requests queue_depth",
		{metric.Gauge, metric.Clock}: "sync_last_success_timestamp_seconds last_backup_time cache_age_seconds seconds_since_last_sync " +
			"cert_not_after jobs_created backup_start_time_seconds kube_pod_start_time connection_uptime_seconds",
		{metric.Gauge, metric.Peak}:      "memory_peak_bytes queue_high_water_mark max_used_connections request_seconds_max",
		{metric.Gauge, metric.Limit}:     "max_connections memory_limit_bytes queue_capacity",
		{metric.Gauge, metric.Up}:        "up memcached_up",
		{metric.Gauge, metric.Flag}:      "link_up node_network_up is_leader db_healthy",
		{metric.Gauge, metric.StartTime}: "process_start_time_seconds shop_start_time_seconds",
		{metric.Gauge, metric.Uptime}:    "memcached_uptime_seconds",
		{metric.Gauge, metric.Exporter}:  "shop_build_info version_info foo_scrape_duration_seconds",
		{metric.Gauge, metric.Resource}:  "heap_bytes",
		{metric.Gauge, metric.Other}: "m7 request_timeout_seconds request_latency_p99_ms rate_limit_remaining records_lag_max " +
			"last_run_duration_seconds requests_per_second replication_lag_seconds largest_flow_packets interarrival_p99_seconds " +
			"round_trip_seconds most_peers pod_status_waiting",
	} {
		for name := range strings.FieldsSeq(names) {
			if got := Meaning(name, "", want.kind).Signal; got != want.signal {
				t.Errorf("%s is %s, want %s", name, got, want.signal)
			}
		}
	}
}

func TestUnits(t *testing.T) {
	for name, want := range map[string]metric.Unit{
		"wait_seconds_total": metric.Seconds, "latencyMs": metric.Milliseconds, "time_us_avg": metric.Microseconds,
		"pause_ns": metric.Nanoseconds, "bytes_sent_total": metric.Bytes, "latency_seconds_by_view": metric.Seconds,
		"us_east_orders": "", "requests_per_second": "", "ns_count_limit": "",
	} {
		if got := Meaning(name, "", metric.Gauge).Unit; got != want {
			t.Errorf("%s has the unit %q, want %q", name, got, want)
		}
	}
}

func TestAFailedWriteIsAnErrorAndNotIO(t *testing.T) {
	for feature, want := range map[string]string{
		"prometheus_tsdb_wal_writes_failed_total": Errors, "disk_read_errors_total": Errors,
		"prometheus_tsdb_wal_fsync_duration_seconds:mean": IO, "node_network_receive_errs_total": Network,
	} {
		if got, _ := OfFeature(feature); got.Category != want {
			t.Errorf("%s is %q, want %q", feature, got.Category, want)
		}
	}
}

func TestStatusesAreKnownByTheirValues(t *testing.T) {
	for want, labels := range map[outcome]string{
		failed: `code="500" envoy_response_code="503" response_code_class="5xx" envoy_response_code_class="5" whatever="502" status="429" ` +
			`http.response.status_code="599" grpc_code="Unavailable" grpc_status="DEADLINE_EXCEEDED" rpc_grpc_status_code="14" ` +
			`grpc_response_status="8" grpc_code="Unknown" outcome="SERVER_ERROR" error_type="java.io.IOException" how="timeout" ` +
			`success="false" error="true" status="200",grpc_status="13"`,
		clientMistake: `code="404" class="4xx" envoy_response_code_class="4" grpc_code="NotFound" rpc_grpc_status_code="3" outcome="CLIENT_ERROR" ` +
			`error_type="404" error_type="validation" exception="IllegalArgumentException",status="400"`,
		succeeded: `code="200" whatever="204" grpc_code="OK" grpc_status="0" result="success" exception="ClientAbortException",status="200"`,
		notAStatus: `port="503" shard="500" size="500" le="500" area_code="503" whatever="512" whatever="14" storage_class="5" ` +
			`source_workload="unknown" network="internal" handler="error" exception="None" error="false" response_code="0"`,
	} {
		for text := range strings.FieldsSeq(labels) {
			var hints labelHints
			for _, label := range parseLabels("{" + text + "}") {
				hints.add(readLabel(label))
			}
			m := Meaning("requests_total", "{"+text+"}", metric.Counter)
			if hints.outcome != want || m.Failed != (want == failed) || (m.Category == Errors) != (want >= clientMistake) {
				t.Errorf("%s has the outcome %d and means %+v, want the outcome %d", text, hints.outcome, m, want)
			}
		}
	}
}

func TestLabelsChangeASignal(t *testing.T) {
	for feature, want := range map[string]metric.Signal{
		`hits_total{code="200"}`:                                 metric.Requests,
		`requests_total{handler="/metrics"}`:                     metric.Exporter,
		`requests_total{handler="/admin/metrics"}`:               metric.Exporter,
		`request_seconds:mean{uri="/actuator/health/**"}`:        metric.Exporter,
		`requests_total{grpc_service="grpc.health.v1.Health"}`:   metric.Exporter,
		`requests_total{path="/v1/metrics"}`:                     metric.Requests,
		`requests_total{path="/patients/{id}/health"}`:           metric.Requests,
		`requests_total{service="metrics"}`:                      metric.Requests,
		`request_seconds:p99{verb="WATCH"}`:                      metric.Other,
		`request_seconds:p99{code="101"}`:                        metric.Other,
		`grpc_handling_seconds:mean{grpc_type="server_stream"}`:  metric.Other,
		`cart/grpc_handling_seconds:mean{grpc_type="unary"}`:     metric.Latency,
		`request_seconds{quantile="0.99"}`:                       metric.Other,
		`request_errors_total{code="404"}`:                       metric.Other,
		`request_errors_total{source="client"}`:                  metric.Other,
		`request_errors_total{source="server"}`:                  metric.Failures,
		`request_errors_total{note="a \"b\", c={d}",code="500"}`: metric.Failures,
	} {
		if got, _ := OfFeature(feature); got.Signal != want {
			t.Errorf("%s is %s, want %s", feature, got.Signal, want)
		}
	}
}

func FuzzOfFeature(f *testing.F) {
	for _, seed := range []string{"", "received_total", `a/b:rate{code="500",path="/"}`, `x{a="`, "scrape", `up{handler="*"}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, feature string) {
		m, _ := OfFeature(feature)
		if m.Signal == "" || m.Failed && m.Signal != metric.Requests && m.Signal != metric.Latency {
			t.Errorf("%q means %+v", feature, m)
		}
	})
}
