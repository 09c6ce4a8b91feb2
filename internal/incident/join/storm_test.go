package join_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/join"
)

// BenchmarkStorm gives the time for one second of 1,000 anomalies among 10,000 services, with the joiner full.
func BenchmarkStorm(b *testing.B) {
	const services, perFlush, flushesOpen = 10_000, 100, 50
	random := rand.New(rand.NewPCG(1, 3))
	j := join.New()
	var open [][]incident.Report
	flushes := 0
	second := func() {
		for range 10 {
			flushes++
			now := at(float64(flushes) / 10)
			var reports []incident.Report
			for i := range perFlush {
				service := random.IntN(services)
				callee := fmt.Sprint("s", service/3)
				r := incident.Report{
					ID: fmt.Sprint(flushes, "-", i), Revision: 1, Service: fmt.Sprint("s", service), Node: fmt.Sprint("n", service%1000), Start: now,
					Signs: signs(slow(1), slowCalls(callee, random.Float64()/2)), Peers: []incident.Peer{{Name: callee}}, CallsKnown: true,
					Moments: []incident.Moment{{Time: now, Impact: latency}},
				}
				j.Report(now, r)
				reports = append(reports, r)
			}
			open = append(open, reports)
			if len(open) > flushesOpen {
				for _, r := range open[0] {
					r.Revision++
					r.End = now
					j.Report(now, r)
				}
				open = open[1:]
			}
			j.Flush(now)
		}
	}
	for j.Held() < join.MaxAnomalies*9/10 {
		second()
	}
	b.ReportAllocs()
	for b.Loop() {
		second()
	}
}
