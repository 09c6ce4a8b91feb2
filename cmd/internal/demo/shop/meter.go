package shop

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/sdk"
)

const (
	requestsName     = "http_requests_total"
	durationName     = "http_request_duration_seconds"
	callDurationName = "http_client_request_duration_seconds"
	callFailuresName = "http_client_request_failures_total"
	peerLabel        = "peer"
)

var durationBounds = prometheus.ExponentialBuckets(0.002, 1.25, 32)

// Meanings are the rules that a monitor of the shop needs. Without them, the calls to all peers would be summed.
// The names alone show that these are calls, which have no impact of their own.
func Meanings() []v1alpha1.MeaningRule {
	return []v1alpha1.MeaningRule{{
		Metrics: []string{callDurationName, callFailuresName},
		Labels:  map[string]v1alpha1.LabelValues{peerLabel: {"*"}},
		Signal:  "other",
	}}
}

// recorder records one request or call. The code is 0 for a call that got no answer.
type recorder func(code int, took time.Duration)

// meter has a service's metrics.
type meter struct {
	// served counts by status. As in most programs, the counter of a code does not exist until that code is first served.
	served recorder
	// called has a recorder for each of the service's peers.
	called map[string]recorder
}

func newMeter(s setup, routes *http.ServeMux) (meter, error) {
	if s.SDKSocket != "" {
		return newSDKMeter(s)
	}
	requests := prometheus.NewCounterVec(prometheus.CounterOpts{Name: requestsName, Help: "Requests served."}, []string{"code"})
	duration := prometheus.NewHistogram(prometheus.HistogramOpts{Name: durationName, Help: "Time to serve one.", Buckets: durationBounds})
	callDurations := prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: callDurationName, Help: "Time that a call took.", Buckets: durationBounds}, []string{peerLabel})
	callFailures := prometheus.NewCounterVec(prometheus.CounterOpts{Name: callFailuresName, Help: "Calls that failed."}, []string{peerLabel})
	registry := prometheus.NewRegistry()
	registry.MustRegister(requests, duration, callDurations, callFailures)
	routes.Handle("/metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))

	m := meter{called: map[string]recorder{}}
	m.served = func(code int, took time.Duration) {
		requests.WithLabelValues(strconv.Itoa(code)).Inc()
		duration.Observe(took.Seconds())
	}
	for _, peer := range callees[s.Name] {
		m.called[peer] = callRecorder(callDurations.WithLabelValues(peer).Observe, callFailures.WithLabelValues(peer).Inc)
	}
	return m, nil
}

func newSDKMeter(s setup) (meter, error) {
	metrics, err := sdk.New(s.Name, sdk.Options{Socket: s.SDKSocket})
	if err != nil {
		return meter{}, err
	}
	duration, err := metrics.Histogram(sdk.Metric{Name: durationName}, durationBounds)
	if err != nil {
		return meter{}, err
	}
	m := meter{called: map[string]recorder{}}
	m.served = func(code int, took time.Duration) {
		requests, _ := metrics.Counter(sdk.Metric{Name: requestsName, Labels: map[string]string{"code": strconv.Itoa(code)}})
		requests.Inc()
		duration.Observe(took.Seconds())
	}
	for _, peer := range callees[s.Name] {
		labels := map[string]string{peerLabel: peer}
		callDuration, err := metrics.Histogram(sdk.Metric{Name: callDurationName, Labels: labels}, durationBounds)
		if err != nil {
			return meter{}, err
		}
		callFailures, err := metrics.Counter(sdk.Metric{Name: callFailuresName, Labels: labels})
		if err != nil {
			return meter{}, err
		}
		m.called[peer] = callRecorder(callDuration.Observe, callFailures.Inc)
	}
	return m, nil
}

func callRecorder(observe func(seconds float64), countFailure func()) recorder {
	return func(code int, took time.Duration) {
		observe(took.Seconds())
		if isFailure(code) {
			countFailure()
		}
	}
}
