package nicagent

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/common/expfmt"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/lmap"
)

// A mild fault in m1 is joined by a far larger one in m2, which outlasts it.
func TestHooksStatusAndMetricsAllKeepTheOnset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		random := rand.New(rand.NewPCG(1, 1))
		read := func(reads []transport.Read) {
			second := time.Since(began).Seconds()
			values := []float64{100 + random.NormFloat64(), 100 + random.NormFloat64(), 100 + random.NormFloat64()}
			if second > 60 && second < 64 {
				values[1] += 100
			}
			if second > 62 && second < 66 {
				values[2] += 1e5
			}
			reads[0].Frame.Publish(time.Since(began), values)
		}

		var record hooks.Anomaly
		a := &agent{metrics: newMetrics(nil), statuses: newStatusTable(), router: testRouter()}
		a.router.startAlways(map[string]hooks.Hook{"last": hooks.Func(func(_ context.Context, e *hooks.Event) error {
			if e.Anomaly.ID != "" {
				record = e.Anomaly
			}
			return nil
		})})
		cart := service("cart", "100ms", 3)
		a.statuses.follow(cart)
		a.router.setService(cart)
		w := newWorker(a.metrics, a.emit)
		w.setReader(&sessionReader{Reader: scripted{read: read}})
		w.apply(newPlan(cart, nil))
		ctx, cancel := context.WithCancel(t.Context())
		stopped := make(chan struct{})
		go func() {
			defer close(stopped)
			w.run(ctx)
		}()
		time.Sleep(70 * time.Second)
		status := a.statuses.next().GetLastAnomaly()
		metrics, err := testutil.CollectAndFormat(a.router, expfmt.TypeTextPlain, "microview_anomalies_total", "microview_blame")
		cancel()
		<-stopped
		a.router.close()

		if onset := record.Start.Sub(began).Seconds(); onset < 60 || onset > 60.5 || record.Open() || !record.Latest().SecondFault || record.Latest().Top[0].Name != "m2" {
			t.Fatalf("the hook has %+v", record)
		}
		blamed := record.Onset.Top[0]
		if blamed.Name != "m1" || math.Abs(*blamed.Observed-200) > 5 || math.Abs(*blamed.Expected-100) > 1 {
			t.Errorf("the hook blames %s, at %v for %v", blamed.Name, *blamed.Observed, *blamed.Expected)
		}
		if status.GetId() != record.ID || status.GetStartUnixNanos() != record.Start.UnixNano() || status.GetEndUnixNanos() != record.End.UnixNano() ||
			status.GetTop()[0].GetMetric() != "m1" || status.GetTop()[0].GetObserved() != *blamed.Observed ||
			len(status.GetAftermath()) != len(record.Aftermath) || status.GetAftermath()[0].GetTop()[0].GetMetric() != "m2" {
			t.Errorf("the status has %v", status)
		}
		const labels = `namespace="",node="",service="cart",workload=""}`
		for _, want := range []string{"microview_anomalies_total{" + labels + " 1\n", `metric="m1",` + labels + " 0.9"} {
			if !strings.Contains(string(metrics), want) {
				t.Errorf("/metrics lacks %q: %v\n%s", want, err, metrics)
			}
		}
	})
}

func TestAServiceWithNoSourceUpIsNeverCalm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &agent{metrics: newMetrics(nil), statuses: newStatusTable(), router: testRouter()}
		defer a.router.close()
		cart := service("cart", "100ms", 1)
		a.statuses.follow(cart)
		a.router.setService(cart)
		var tracker anomaly.Tracker
		tick := func(v lmap.Verdict) {
			v.Warmup = 1
			a.emit(&hooks.Event{Time: time.Now(), Service: "cart", Verdict: v, Anomaly: tracker.Observe(time.Now(), &v, nil)}, false)
		}
		expect := func(lines ...string) {
			t.Helper()
			text, err := testutil.CollectAndFormat(a.router, expfmt.TypeTextPlain,
				"microview_state", "microview_impact", "microview_impacts_total", "microview_adopted_total", "microview_anomalous_seconds_total")
			short := strings.NewReplacer(`namespace="",node="",service="cart",`, "", `workload=""`, "").Replace(string(text))
			for _, line := range lines {
				if !strings.Contains(short, "microview_"+line+"\n") {
					t.Errorf("/metrics lacks %s: %v\n%s", line, err, short)
				}
			}
		}

		tick(lmap.Verdict{})
		expect(`state{state="calm",} 1`, `impacts_total{impact="outage",} 0`)
		a.emit(&hooks.Event{Kind: hooks.SourceDown, Service: "cart", Source: cart.GetSources()[0].GetId()}, false)
		expect(`state{state="calm",} 0`, `state{state="pending",} 1`)

		tick(lmap.Verdict{Anomalous: true, Transition: lmap.AnomalyStart, Impact: lmap.ImpactOutage})
		tick(lmap.Verdict{Anomalous: true, Impact: lmap.ImpactOutage})
		time.Sleep(40 * time.Second)
		expect(`state{state="anomalous",} 1`, `state{state="pending",} 0`, `impact{impact="outage",} 1`, `anomalous_seconds_total{} 40`)
		if status := a.statuses.next(); status.GetState() != controlpb.Status_ANOMALOUS || status.GetLastAnomaly().GetImpact() != "outage" {
			t.Errorf("the status is %v", status)
		}

		time.Sleep(time.Second)
		tick(lmap.Verdict{Transition: lmap.AnomalyEnd, Impact: lmap.ImpactOutage, Adopted: true})
		time.Sleep(time.Second)
		expect(`impact{impact="outage",} 0`, `impacts_total{impact="outage",} 1`, `adopted_total{} 1`, `anomalous_seconds_total{} 41`)
		if status := a.statuses.next(); status.GetState() != controlpb.Status_PENDING || !status.GetLastAnomaly().GetAdopted() {
			t.Errorf("the status is %v", status)
		}
	})
}
