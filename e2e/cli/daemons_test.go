package cli_test

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/sdk"
)

// An application goes through the whole API, starting before the agent, which starts before the shim.
func TestApplicationWithShimAndAgent(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	control, socket, metrics := "unix:"+filepath.Join(folder, "control"), filepath.Join(folder, "sdk"), rig.FreeAddress(t)
	app := rig.NewApplication(t, "cart", socket)
	agent := rig.Start(t, "agent", "--control", control, "--output", "jsonl", "--listen", metrics)
	startShim := func() *rig.Process { return rig.Start(t, "shim", "--control", control, "--sdk-socket", socket) }
	shim := startShim()

	// The hook gets features, residuals and score. The value set before the shim existed is among them.
	if v := app.Await(t, false); len(v.Features) != 1 || v.Features[0].Value != rig.Normal || app.Status() != nil {
		t.Errorf("at the end of the warm-up: %+v, %v", v, app.Status())
	}
	app.Depth.Set(rig.Fault)
	if v := app.Await(t, true); v.Score <= v.Threshold || v.Top[0].Metric != "queue_depth" || v.Features[0].Residual <= 0 {
		t.Errorf("in the fault: %+v", v)
	}
	app.Depth.Set(rig.Normal)
	app.Await(t, false)

	// Without a shim the agent keeps reading, and with a new one nothing is learned again.
	shim.Kill()
	testenv.Eventually(t, "the application to notice", func() bool { return app.Status() != nil })
	app.Spike(agent, "cart")
	startShim()
	testenv.Eventually(t, "the application to attach again", func() bool { return app.Status() == nil })
	app.Spike(agent, "cart")
	if ready := agent.Events("ready"); len(ready) != 1 {
		t.Errorf("%d warm-ups", len(ready))
	}

	// A metric is added in an incident, and deleted.
	oops := sdk.Metric{Name: "errors_total"}
	counter, _ := app.Counter(oops)
	testenv.Eventually(t, "the new counter to be blamed", func() bool {
		counter.Inc()
		return slices.ContainsFunc(agent.Events("anomaly_start"), func(e rig.Event) bool { return e.Blames("errors_total") })
	})
	testenv.Eventually(t, "the hook to be told of the harm", func() bool {
		counter.Inc()
		return app.Await(t, true).Impact == "errors"
	})
	app.Delete(oops)
	testenv.Eventually(t, "the deleted counter to be ignored", func() bool {
		counter.Inc()
		return len(agent.Events("anomaly_end")) == len(agent.Events("anomaly_start"))
	})
	if v := app.Await(t, false); len(v.Features) != 1 {
		t.Errorf("after the deletion: %+v", v.Features)
	}

	// New settings take effect, and deleting the LMAP ends its anomaly.
	configured := time.Now()
	if err := app.Configure(sdk.Settings{Interval: 20 * time.Millisecond, Warmup: time.Second}); err != nil {
		t.Fatal(err)
	}
	agent.Await("ready", "cart", configured)
	alarm := agent.Provoke("cart", "queue_depth", func() { app.Depth.Set(rig.Fault) })
	app.Close()
	agent.Await("anomaly_end", "cart", alarm.Time)
	testenv.Eventually(t, "the LMAP to go", func() bool { return rig.Metric(metrics, "microview_agent_lmaps") == 0 })
	agent.Stop()
}
