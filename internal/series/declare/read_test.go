package declare

import (
	"fmt"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/lmap/metric"
)

var kindsByWord = map[string]metric.Kind{"gauge": metric.Gauge, "counter": metric.Counter, "histogram": metric.Count}

// offer reads a series that is written like: counter requests_total code=500.
func offer(text string) Offered {
	fields := strings.Fields(text)
	s := metric.Series{Kind: kindsByWord[fields[0]], Name: fields[1]}
	for _, pair := range fields[2:] {
		name, value, _ := strings.Cut(pair, "=")
		s.Labels = append(s.Labels, metric.Label{Name: name, Value: value})
	}
	return Offered{Series: s}
}

func analysisOf(t testing.TB, spec string) *v1alpha1.Analysis {
	t.Helper()
	var analysis v1alpha1.Analysis
	if err := yaml.UnmarshalStrict([]byte(spec), &analysis); err != nil {
		t.Fatal(err)
	}
	if err := analysis.Validate(); err != nil {
		t.Fatal(err)
	}
	analysis.Default()
	return &analysis
}

// expect reads one source under a monitor's spec. Each line has a series and, after an arrow, the parts that its reading
// must have. A field with nothing after its equals sign must be empty. A series is failed only if its line says so.
func expect(t *testing.T, spec, lines string) {
	t.Helper()
	var source Source
	var wants []string
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		series, want, _ := strings.Cut(line, "->")
		source.Series = append(source.Series, offer(series))
		wants = append(wants, want)
	}
	analysis := analysisOf(t, spec)
	readings := Read(analysis, source).Series
	chosen := Choose(analysis, source).Series
	for i, want := range wants {
		s := chosen[i]
		m := s.Meaning
		from := strings.ReplaceAll(strings.Trim(fmt.Sprint(readings[i].Origins()), "[]"), " ", ",")
		got := fmt.Sprintf(" %s unit=%s group=%s category=%s labels=%s from=%s isCounter=%v ",
			m.Signal, m.Unit, m.Group, m.Category, s.Labels, from, s.Kind == metric.Counter)
		for part := range strings.FieldsSeq(want) {
			if part != "failed" && !strings.Contains(got, " "+part+" ") {
				t.Errorf("%v is%s, want %s", source.Series[i].Series, got, part)
			}
		}
		if m.Failed != strings.Contains(want+" ", " failed") {
			t.Errorf("%v has Failed: %v", source.Series[i].Series, m.Failed)
		}
	}
}

func TestAMonitorComesBeforeAPresetAndThatBeforeTheGuess(t *testing.T) {
	expect(t, `meanings:
  - {metrics: [redis_commands_duration_seconds_total], signal: other}
  - {metrics: [redis_connected_clients], category: pool}
  - {metrics: [served, took], group: shop}
  - {metrics: [served], signal: requests, type: counter}
  - {metrics: [took], signal: latency, unit: milliseconds}
  - {metrics: [took], unit: seconds}
  - {metrics: [odd_seconds], unit: none, type: gauge}`, `
gauge redis_up -> up from=preset,redis
counter redis_commands_duration_seconds_total cmd=get -> other group=
gauge redis_connected_clients -> resource group=redis_clients category=pool from=monitor,preset,redis
gauge served code=503 -> requests failed isCounter=true group=shop category=errors from=monitor
gauge served code=200 path=/healthz -> exporter from=monitor,guess
histogram took -> latency unit=milliseconds group=shop category=latency
counter odd_seconds -> other unit= isCounter=false from=monitor,guess
counter errors_total -> failures group=shop from=guess
counter cgroup_cpu_throttled_seconds_total -> saturation unit=seconds from=source`)
}

func TestRulesMatchLabels(t *testing.T) {
	expect(t, `meanings:
  - {metrics: [requests_total], labels: {route: [/export/*], method: [GET]}, signal: other}
  - {metrics: [requests_total], labels: {route: [/health]}, signal: requests}
  - {metrics: [requests_total], labels: {code: ["429"]}, failed: false}
  - {metrics: [requests_total], labels: {verdict: [lost, "late*"]}, failed: true}`, `
counter requests_total method=GET route=/export/a/b -> other labels={method="GET",route="/export/a/b"}
counter requests_total method=PUT route=/export/a/b -> requests labels=
counter requests_total code=503 route=/health -> requests failed
counter requests_total code=429 -> requests
counter requests_total code=500 -> requests failed
counter requests_total verdict=later -> requests failed category=errors labels={verdict="later"}
counter requests_total verdict=fine -> requests category=load labels=`)
}

func TestStatusesStayApartUnlessByIsSet(t *testing.T) {
	expect(t, "{}", `
counter rq_total envoy_response_code=503 port=443 shard=500 -> failed labels={envoy_response_code="503"} category=errors
gauge threads state=blocked -> labels={state="blocked"}`)
	expect(t, "metrics: [{name: '*', by: [shard]}]", `
counter rq_total envoy_response_code=503 shard=500 -> failed labels={shard="500"} category=load`)
}

func TestADateThatIsChosenByNameIsJudged(t *testing.T) {
	expect(t, "metrics: [{name: oldest_age_seconds}, {name: '*'}]", `
gauge oldest_age_seconds -> other
gauge cache_age_seconds -> clock`)
}

func TestPresetsCanBeDisabled(t *testing.T) {
	expect(t, "disabledPresets: [all]", `
counter redis_commands_total cmd=info -> requests from=guess
counter cgroup_memory_oom_kills_total -> saturation from=source`)
}

func TestPresets(t *testing.T) {
	for name, lines := range map[string]string{
		"cgroup": `
gauge cgroup_memory_anon_bytes -> resource group=cgroup_memory unit=bytes
gauge cgroup_memory_limit_bytes -> limit group=cgroup_memory
gauge cgroup_memory_usage_bytes -> resource group=
counter cgroup_cpu_pressure_some_seconds_total -> saturation unit=seconds category=cpu
counter cgroup_memory_oom_kills_total -> saturation unit= category=memory
counter cgroup_cpu_throttled_periods_total -> other
counter cgroup_memory_limit_hits_total -> other
counter cgroup_io_pressure_some_seconds_total -> other category=io`,
		"preload": `
histogram socket_call_seconds -> other from=source
counter file_io_errors_total -> other category=errors`,
		"go": `
gauge process_start_time_seconds -> startTime
gauge process_open_fds -> resource group=process_fds
gauge process_max_fds -> limit group=process_fds
histogram go_gc_duration_seconds -> housekeeping
counter promhttp_metric_handler_requests_total code=500 -> exporter
counter grpc_server_handled_total grpc_code=Internal -> requests failed group=grpc_server
histogram grpc_server_handling_seconds grpc_type=unary -> latency group=grpc_server
histogram grpc_server_handling_seconds grpc_type=bidi_stream -> other labels={grpc_type="bidi_stream"}`,
		"nodejs": `
gauge nodejs_eventloop_lag_max_seconds -> other category=latency
gauge nodejs_active_requests -> other
counter nodejs_active_handles_total -> isCounter=false`,
		"python": `
histogram flask_http_request_duration_seconds status=500 -> latency failed
counter flask_http_request_total status=500 -> other
counter django_http_responses_total_by_status_view_method_total status=200 view=prometheus-django-metrics -> exporter`,
		"jvm": `
gauge jvm_memory_bytes_used area=heap -> heap group=jvm_heap
gauge jvm_memory_max_bytes area=heap id=old -> limit group=jvm_heap
gauge jvm_memory_max_bytes area=nonheap -> limit group=
gauge jvm_threads_peak_threads -> peak
histogram jvm_gc_pause_seconds -> housekeeping
histogram http_server_requests_seconds outcome=SERVER_ERROR status=500 uri=/cart -> latency failed group=http_server_requests
histogram http_server_requests_seconds status=200 uri=/actuator/prometheus -> exporter
gauge http_server_requests_seconds_max -> peak
gauge http_server_requests_active_seconds_gcount -> waiting unit= group=http_server_requests
histogram tomcat_global_request_seconds -> other`,
		"opentelemetry": `
histogram http.server.request.duration http.response.status_code=502 -> latency failed unit=seconds group=http_server
gauge http_server_active_requests -> waiting group=http_server
histogram http_server_duration -> latency unit=milliseconds group=
histogram rpc_server_duration_milliseconds rpc_grpc_status_code=14 -> latency failed
histogram http.client.request.duration error.type=timeout -> other category=errors
gauge jvm_memory_limit_bytes jvm_memory_type=heap -> limit group=jvm_heap`,
		"envoy": `
counter envoy_http_downstream_rq_xx envoy_http_conn_manager_prefix=web envoy_response_code_class=5 -> requests failed group=envoy_downstream
counter envoy_http_downstream_rq_xx envoy_http_conn_manager_prefix=admin envoy_response_code_class=2 -> exporter
counter envoy_http_downstream_rq_xx http_conn_manager_prefix=outbound_80 response_code_class=5xx -> other category=errors
counter envoy_http_downstream_rq_total -> other
histogram envoy_http_downstream_rq_time -> latency unit=milliseconds group=envoy_downstream
counter envoy_cluster_upstream_rq envoy_response_code=503 -> requests failed group=envoy_upstream
counter envoy_cluster_upstream_rq_xx envoy_response_code_class=5 -> other`,
		"istio": `
counter istio_requests_total grpc_response_status=14 reporter=destination response_code=200 -> requests failed group=istio_requests
counter istio_requests_total reporter=source response_code=503 source_workload=cart -> other category=errors
counter istio_requests_total reporter=source response_code=503 source_workload=istio-ingressgateway -> requests failed
histogram istio_request_duration_milliseconds reporter=destination -> latency unit=milliseconds`,
		"nginx": `
counter nginx_http_requests_total -> requests group=nginx_http
gauge nginx_connections_writing -> waiting group=nginx_http
gauge nginx_connections_waiting -> other`,
		"haproxy": `
counter haproxy_backend_http_responses_total code=5xx proxy=api -> requests failed group=haproxy_backend
counter haproxy_backend_http_requests_total proxy=api -> other
counter haproxy_frontend_http_responses_total code=2xx proxy=stats -> exporter
counter haproxy_backend_http_responses_total code=2xx proxy=static -> requests
gauge haproxy_backend_response_time_average_seconds -> latency group=haproxy_backend
gauge haproxy_backend_total_time_average_seconds -> other
gauge haproxy_backend_max_response_time_seconds -> peak
gauge haproxy_process_max_connections -> limit group=haproxy_connections`,
		"redis": `
gauge redis_up -> up
gauge process_start_time_seconds -> exporter
counter redis_commands_total cmd=get -> requests group=redis_commands labels=
counter redis_commands_total cmd=config|get -> exporter
counter redis_commands_duration_seconds_total cmd=get -> latency unit=seconds
counter redis_commands_duration_seconds_total cmd=blpop -> other
gauge redis_commands_processed_total -> other isCounter=true
gauge redis_memory_max_bytes -> limit group=`,
		"postgresql": `
counter pg_stat_database_xact_commit datname=shop -> requests group=pg_transactions
counter pg_stat_database_xact_rollback datname=shop -> requests failed group=pg_transactions category=errors labels=
gauge pg_stat_database_active_time -> latency isCounter=true unit=milliseconds
gauge pg_stat_activity_count state=active -> waiting
gauge pg_stat_activity_count state=idle -> other
counter pg_stat_bgwriter_buffers_checkpoint_total -> housekeeping`,
		"mysql": `
counter mysql_global_status_commands_total command=select -> requests
counter mysql_global_status_commands_total command=show_status -> exporter
gauge mysql_global_status_questions -> other isCounter=true
gauge mysql_global_status_max_used_connections -> peak
gauge mysql_global_variables_max_connections -> limit group=mysql_connections`,
		"cadvisor": `
counter container_cpu_cfs_throttled_seconds_total -> saturation
gauge container_last_seen -> clock
gauge container_spec_memory_limit_bytes -> limit group=`,
		"node-exporter": `
counter node_cpu_seconds_total mode=iowait -> resource category=io
gauge node_vmstat_oom_kill -> saturation isCounter=true
gauge node_netstat_Tcp_RetransSegs -> other isCounter=true category=network
gauge node_netstat_Tcp_CurrEstab -> isCounter=false
gauge node_time_seconds -> clock`,
	} {
		t.Run(name, func(t *testing.T) { expect(t, "{}", lines) })
	}
}

func BenchmarkChoose(b *testing.B) {
	for _, names := range []int{500, 100_000} {
		var source Source
		for i := range 100_000 {
			source.Series = append(source.Series, offer(fmt.Sprintf("counter envoy_m%d_requests_total code=%d route=r%d", i%names, 200+300*(i%2), i/names)))
		}
		analysis := analysisOf(b, "{}")
		b.Run(fmt.Sprintf("100000 series of %d names", names), func(b *testing.B) {
			for b.Loop() {
				Choose(analysis, source)
			}
		})
	}
}
