// Package incidenttest makes reports, evidence and incidents of the size that real ones have.
package incidenttest

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// ID returns the nth of some IDs that are spread as hashes are.
func ID(n int) string { return fmt.Sprintf("%016x", uint64(n+1)*0x9e3779b97f4a7c15) }

var metrics = []string{
	"kernel_request_duration_seconds:mean", "kernel_request_duration_seconds:p99", "kernel_request_duration_seconds:rate",
	"kernel_requests_in_flight", "kernel_runqueue_wait_seconds_total", "cgroup_cpu_usage_seconds_total", "cgroup_memory_current_bytes",
	`kernel_call_duration_seconds:mean{peer="shop/Deployment/catalog"}`, `kernel_call_duration_seconds:p99{peer="shop/Deployment/catalog"}`,
	`kernel_call_duration_seconds:rate{peer="shop/Deployment/catalog"}`, "cgroup_cpu_pressure_seconds_total", "kernel_tcp_retransmits_total",
}

// Report returns the first report of a service whose requests have become slow. If it waits on any
// callees, its calls to the first have too.
func Report(id, service string, start time.Time, waitsOn ...string) incident.Report {
	observed := 1 + float64(start.Nanosecond())/1e9
	expected := 0.0021347812
	var top []incident.Blame
	for i, metric := range metrics[:3] {
		top = append(top, incident.Blame{Metric: metric, Share: observed / float64(3+i), Values: anomaly.Values{Observed: &observed, Expected: &expected, Unit: "s"}})
	}
	r := incident.Report{
		ID: id, Revision: 1, Service: service, Namespace: incident.NamespaceOf(service), TraceService: service, Start: start.UTC(), CallsKnown: true,
		Moments: []incident.Moment{{Time: start.UTC(), Top: top}, {Time: start.Add(100 * time.Millisecond).UTC(), Impact: lmap.ImpactLatency, Top: top}},
	}
	for i, kind := range []incident.SignKind{incident.Slow, incident.Waiting, incident.Unusual, incident.Unusual, incident.Unusual} {
		r.Signs = append(r.Signs, incident.Sign{
			Kind: kind, Metric: metrics[i], Observed: observed / float64(1+i), Expected: expected, Unit: "s", Strength: 0.97 / float64(1+i), Excess: 40 * observed,
		})
	}
	for i, callee := range waitsOn {
		r.Peers = append(r.Peers, incident.Peer{Name: callee, Healthy: i > 0})
	}
	if len(waitsOn) > 0 {
		calls := r.Signs[0]
		calls.Kind = incident.SlowCalls
		calls.Peer = waitsOn[0]
		calls.Metric = fmt.Sprintf("kernel_call_duration_seconds:mean{peer=%q}", waitsOn[0])
		r.Signs = append(r.Signs, calls)
	}
	return r
}

// Ended returns a report's next revision, in which it has ended.
func Ended(r incident.Report, lasted time.Duration) incident.Report {
	r.Revision++
	r.End = r.Start.Add(lasted)
	return r
}

// Evidence returns the most series that evidence may have, at ticks 100 ms apart. All their values are noise, with the precision of a history.
func Evidence(id string, start time.Time, ticks int) incident.Evidence {
	random := rand.New(rand.NewPCG(uint64(start.UnixNano()), uint64(ticks)))
	noise := func(level float64) []float64 {
		values := make([]float64, ticks)
		for i := range values {
			values[i] = float64(float32(level * (1 + 0.2*random.NormFloat64())))
		}
		return values
	}
	e := incident.Evidence{Anomaly: id, Scores: noise(3), Thresholds: noise(11)}
	for i := range ticks {
		jitter := time.Duration(random.IntN(500)) * time.Microsecond
		e.Times = append(e.Times, start.Add(time.Duration(i)*100*time.Millisecond+jitter).Truncate(time.Microsecond).UTC())
		e.Anomalous = append(e.Anomalous, i/30%2 == 1)
	}
	for i, metric := range metrics {
		e.Series = append(e.Series, incident.Series{Metric: metric, Values: noise(float64(1 + i)), Scale: 1, Unit: "s", Part: lmap.PartMean})
	}
	return e
}

// Incident returns one that the first service caused, and on which the others waited. It is open if it lasted no time.
func Incident(id string, start time.Time, lasted time.Duration, services ...string) incident.Incident {
	in := incident.Incident{ID: id, Start: start.UTC(), Impacts: []lmap.Impact{lmap.ImpactLatency}, Anomalies: len(services), Revision: 1}
	if lasted > 0 {
		in.End = in.Start.Add(lasted)
	}
	for i, service := range services {
		affected := incident.Affected{Service: service, Namespace: incident.NamespaceOf(service), Nodes: []string{"node-1"}, Impacts: in.Impacts}
		if i > 0 {
			affected.Effect = incident.Waited
			in.Calls = append(in.Calls, incident.Call{Caller: service, Callee: services[i-1], Troubled: true})
		}
		in.Affected = append(in.Affected, affected)
		if i < incident.MaxCauses {
			in.Causes = append(in.Causes, incident.Cause{Service: service, Namespace: affected.Namespace, Reason: "requests took 1.0 s (normally 2 ms)", Kind: incident.Slow})
		}
	}
	in.Summarize()
	return in
}
