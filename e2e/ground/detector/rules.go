package detector

import "fmt"

// These are the rules' thresholds. The errors' is four times the background. The latency's
// is a usual bucket bound, well above the calm tails of the ground.
const (
	mostErrorRatio = 0.02
	mostSeconds    = 0.25
)

// rule is an alerting rule, which fires for each job that its query returns. It has no
// "for" clause, which makes it as quick as a rule can be.
type rule struct{ impact, query string }

// djangoPages leaves out the scrapes, which django-prometheus counts as requests too.
const djangoPages = `{view!="prometheus-django-metrics"}`

// rules has, for each program, an error ratio and a 99th percentile over a minute, or
// the nearest thing that its exporter offers. nginx's exporter offers neither.
var rules = []rule{
	errorRatio(`http_request_duration_seconds_count{status_code=~"5.."}`, `http_request_duration_seconds_count`),
	errorRatio(`haproxy_frontend_http_responses_total{proxy="web",code="5xx"}`, `haproxy_frontend_http_responses_total{proxy="web"}`),
	errorRatio(`redis_errors_total`, `redis_commands_processed_total`),
	errorRatio(`caddy_http_request_duration_seconds_count{code=~"5.."}`, `caddy_http_request_duration_seconds_count`),
	errorRatio(`solr_core_requests_errors_total{source="server"}`, `solr_core_requests_total`),
	errorRatio(`flask_http_request_total{status=~"5.."}`, `flask_http_request_total`),
	errorRatio(`pg_stat_database_xact_rollback{datname="postgres"}`, `pg_stat_database_xact_commit{datname="postgres"}`),
	errorRatio(`traefik_entrypoint_requests_total{entrypoint="web",code=~"5.."}`, `traefik_entrypoint_requests_total{entrypoint="web"}`),
	errorRatio(`mysql_global_status_handlers_total{handler="rollback"}`, `mysql_global_status_questions`),
	errorRatio(`http_server_request_duration_seconds_count{http_response_status_code=~"5.."}`, `http_server_request_duration_seconds_count`),
	errorRatio(`django_http_responses_total_by_status_view_method_total{status=~"5.."}`, `django_http_responses_total_by_status_view_method_total`+djangoPages),

	slowerThan(percentile99(`http_request_duration_seconds_bucket`)),
	slowerThan(percentile99(`caddy_http_request_duration_seconds_bucket`)),
	slowerThan(percentile99(`flask_http_request_duration_seconds_bucket`)),
	slowerThan(percentile99(`solr_core_requests_times_milliseconds_bucket{handler="/select"}`) + " / 1e3"),
	slowerThan(`max by (job) (redis_latency_percentiles_usec{cmd=~"get|set",quantile="99"}) / 1e6`),
	slowerThan(`max by (job) (haproxy_backend_response_time_average_seconds)`),
	slowerThan(`max by (job) (pg_stat_activity_max_tx_duration{state="active"})`),
	slowerThan(percentile99(`traefik_entrypoint_request_duration_seconds_bucket{entrypoint="web"}`)),
	slowerThan(percentile99(`http_server_request_duration_seconds_bucket`)),
	slowerThan(percentile99(`django_http_requests_latency_seconds_by_view_method_bucket` + djangoPages)),
	// By Little's law this is the mean time of a statement. One of the running threads is the exporter's.
	slowerThan(`max by (job) (mysql_global_status_threads_running - 1) / sum by (job) (rate(mysql_global_status_questions[1m]))`),

	{"outage", `min by (job) ({__name__=~"up|redis_up|pg_up|nginx_up|mysql_up"}) == 0`},
}

func errorRatio(failures, requests string) rule {
	return rule{"errors", fmt.Sprintf("sum by (job) (rate(%s[1m])) / sum by (job) (rate(%s[1m])) > %v", failures, requests, mostErrorRatio)}
}

func percentile99(buckets string) string {
	return fmt.Sprintf("histogram_quantile(0.99, sum by (job, le) (rate(%s[1m])))", buckets)
}

func slowerThan(seconds string) rule { return rule{"latency", fmt.Sprint(seconds, " > ", mostSeconds)} }
