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

	slowerThan(percentile99(`http_request_duration_seconds_bucket`)),
	slowerThan(percentile99(`caddy_http_request_duration_seconds_bucket`)),
	slowerThan(percentile99(`flask_http_request_duration_seconds_bucket`)),
	slowerThan(percentile99(`solr_core_requests_times_milliseconds_bucket{handler="/select"}`) + " / 1e3"),
	slowerThan(`max by (job) (redis_latency_percentiles_usec{cmd=~"get|set",quantile="99"}) / 1e6`),
	slowerThan(`max by (job) (haproxy_backend_response_time_average_seconds)`),
	slowerThan(`max by (job) (pg_stat_activity_max_tx_duration{state="active"})`),

	{"outage", `min by (job) ({__name__=~"up|redis_up|pg_up|nginx_up"}) == 0`},
}

func errorRatio(failures, requests string) rule {
	return rule{"errors", fmt.Sprintf("sum by (job) (rate(%s[1m])) / sum by (job) (rate(%s[1m])) > %v", failures, requests, mostErrorRatio)}
}

func percentile99(buckets string) string {
	return fmt.Sprintf("histogram_quantile(0.99, sum by (job, le) (rate(%s[1m])))", buckets)
}

func slowerThan(seconds string) rule { return rule{"latency", fmt.Sprint(seconds, " > ", mostSeconds)} }
