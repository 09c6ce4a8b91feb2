package guess

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/microview-io/microview/lmap/metric"
)

// guessAll takes series that are written as their features.
func guessAll(features ...string) []Result {
	series := make([]metric.Series, len(features))
	for i, feature := range features {
		_, kind := OfFeature(feature)
		name, _, _ := strings.Cut(feature, "{")
		bare, _, _ := strings.Cut(name, ":")
		series[i] = metric.Series{Name: bare, Labels: parseLabels(feature[len(name):]), Kind: kind}
	}
	return Source(series, make([]metric.Meaning, len(series)))
}

func TestTheLastSeriesJoinsItsRequests(t *testing.T) {
	for _, c := range []struct {
		features string
		signal   metric.Signal
		group    string
	}{
		{"http_requests_total errors_total", metric.Failures, "http_requests_total"},
		{"shop_requests_total admin_requests_total admin_request_errors_total", metric.Failures, "admin_requests_total"},
		{"shop_request_seconds:mean shop_requests_total shop_payment_errors_total", metric.Failures, "shop_requests_total"},
		{"shop_request_seconds:mean shop_errors_total", metric.Failures, "shop_request_seconds"},
		{"jobs_processed_total jobs_failed_total", metric.Failures, "jobs_processed_total"},
		{"shop_requests_total shop_index_merge_errors_total", metric.Failures, ""},
		{`shop_requests_total{code="200"} shop_index_merge_errors_total`, metric.Other, ""},
		{"shop_requests_total shop_requests_in_flight", metric.Waiting, "shop_requests_total"},
		{"shop_requests_total shop_email_queue_depth", metric.Waiting, ""},
		{"shop_requests_total shop_request_time_ms_total", metric.Latency, "shop_requests_total"},
		// A group may have one metric of requests, and one of latency.
		{"shop_requests_total shop_request_time_ms_total shop_response_time_avg_ms", metric.Latency, ""},
		{"shop_request_seconds:mean shop_response_time_avg_ms", metric.Latency, ""},
		{"shop_requests_total shop_responses_total", metric.Requests, ""},

		{"render_seconds:mean render_seconds_max", metric.Peak, ""},
		{`broker_up{id="1"} broker_up{id="2"}`, metric.Flag, ""},
		{`vm_start_time_seconds{id="1"} vm_start_time_seconds{id="2"}`, metric.Clock, ""},
	} {
		results := guessAll(strings.Fields(c.features)...)
		if got := results[len(results)-1].Meaning; got.Signal != c.signal || got.Group != c.group {
			t.Errorf("the last of %s means %+v, want %s in the group %q", c.features, got, c.signal, c.group)
		}
	}
}

func TestNumberedThingsAreNoStatuses(t *testing.T) {
	var features []string
	for n := range 1000 {
		features = append(features, `requests_total{tablet="`+strconv.Itoa(n)+`"}`)
	}
	for i, result := range guessAll(features...) {
		if result.Meaning.Failed || len(result.Labels) > 0 {
			t.Fatalf("%s is read as %+v", features[i], result)
		}
	}
}

func TestALaterValueChangesNoEarlierSeries(t *testing.T) {
	values := strings.Fields("200 404 500 503 0 17 512 5xx ok unknown")
	random := rand.New(rand.NewPCG(1, 2))
	failures := 0
	for range 300 {
		label := []string{"x", "reply", "envoy_response_code"}[random.IntN(3)]
		var features []string
		var before []Result
		for _, i := range random.Perm(len(values)) {
			features = append(features, "requests_total{"+label+`="`+values[i]+`"}`)
			now := guessAll(features...)
			if len(before) > 0 && !reflect.DeepEqual(now[:len(before)], before) {
				t.Fatalf("the last of %v changed %+v to %+v", features, before, now)
			}
			before = now
		}
		if slices.ContainsFunc(before, func(r Result) bool { return r.Meaning.Failed }) {
			failures++
		}
	}
	if failures == 0 {
		t.Error("no status was recognised")
	}
}

func TestBoundsTellTheUnit(t *testing.T) {
	for want, bounds := range map[metric.Unit][]float64{
		metric.Seconds: {0.005, 0.1, 10}, metric.Milliseconds: {5, 100, 10000}, "": {1000, 1e6, 1e9},
	} {
		var series []metric.Series
		for _, bound := range bounds {
			series = append(series, metric.Series{Name: "request_latency", Kind: metric.CumulativeBucket, Bound: bound})
		}
		if got := Source(series, make([]metric.Meaning, len(series)))[0].Meaning.Unit; got != want {
			t.Errorf("%v are in %q, want %q", bounds, got, want)
		}
	}
}
