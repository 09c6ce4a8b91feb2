//go:build peers

package traces_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var isMarked = map[string]string{"microview.anomaly": "true"}

// markAll gives the example the processor's default in place of its own.
const markAll = `processors::microview::keep: all`

func TestJaegerKeepsMarkedTracesWholeAndFindsThem(t *testing.T) {
	t.Parallel()
	j := startJaeger(t)
	// The longer wait keeps a stall of this machine from making the verdict too late.
	c := startCollector(t, j.otlp, markAll, `processors::microview::wait: 5s`, `processors::microview::bystanders: false`)
	agent := startAgent(t, c)
	frontend, cart, catalog := startApplication(t, "frontend", c.otlp, followParent), startApplication(t, "cart", c.otlp, followParent), startApplication(t, "catalog", c.otlp, followParent)

	t.Log("the spans reach the collector before the verdict does")
	ctx, root := frontend.Start(t.Context(), "checkout")
	_, span := cart.Start(ctx, "serve")
	span.End(trace.WithTimestamp(time.Now().Add(4 * time.Second)))
	root.End()
	frontend.flush(t)
	cart.flush(t)
	agent.say("cart", true)
	for range 4000 {
		frontend.request("browse", catalog)
	}
	frontend.flush(t)
	catalog.flush(t)
	agent.say("cart", false)
	testenv.Eventually(t, "the spans to reach Jaeger", func() bool { return total(t, j.metrics, "otelcol_receiver_accepted_spans") == 8002 })
	settle(t, j)

	for key, value := range map[string]string{
		"microview.anomaly": "true", "microview.anomaly.score": "7.5", "microview.anomaly.category": "errors", "microview.anomaly.metric": blamed,
	} {
		found := j.search(t, "cart", map[string]string{key: value})
		if len(found) != 1 || len(found[0].Spans) != 2 || !strings.Contains(found[0].tag("microview.anomaly.metrics"), "cpu") {
			t.Errorf("a search for %s=%s found %+v", key, value, found)
		}
	}
	if n := len(j.search(t, "catalog", nil)); n < 2 || n > 60 {
		t.Errorf("%d of 4000 unmarked traces were kept, want about 20", n)
	}

	t.Log("an unmarked span that comes after the decision still joins its trace")
	_, late := catalog.Start(ctx, "late")
	late.End()
	testenv.Eventually(t, "the late span", func() bool { return len(j.search(t, "cart", isMarked)[0].Spans) == 3 })
}

func TestJaegerKeepsABystandersTraceWhole(t *testing.T) {
	t.Parallel()
	j := startJaeger(t)
	c := startCollector(t, j.otlp, markAll, `processors::microview::wait: 5s`)
	agent := startAgent(t, c)
	frontend, catalog := startApplication(t, "frontend", c.otlp, followParent), startApplication(t, "catalog", c.otlp, followParent)
	agent.say("cart", true)
	now := time.Now()
	// None of these reaches the cart.
	for _, took := range append(slices.Repeat([]time.Duration{time.Millisecond}, 300), time.Second) {
		ctx, root := frontend.Start(t.Context(), "browse", trace.WithTimestamp(now))
		_, span := catalog.Start(ctx, "serve")
		span.End()
		root.End(trace.WithTimestamp(now.Add(took)))
	}
	frontend.flush(t)
	catalog.flush(t)
	testenv.Eventually(t, "the spans to reach Jaeger", func() bool { return total(t, j.metrics, "otelcol_receiver_accepted_spans") == 602 })
	settle(t, j)
	found := j.search(t, "frontend", map[string]string{"microview.bystander.of": "cart"})
	if len(found) != 1 || len(found[0].Spans) != 2 || found[0].tag("microview.anomaly") != "" {
		t.Errorf("a search for the cart's bystanders found %+v", found)
	}
}

func TestTheTailBudgetHoldsWhenEveryServiceAlarms(t *testing.T) {
	t.Parallel()
	const budget, seconds = 50, 4
	j := startJaeger(t, keepAll)
	c := startCollector(t, j.otlp, markAll, fmt.Sprint(`processors::microview::max_traces_per_second: `, budget))
	agent := startAgent(t, c)
	services := []string{"frontend", "cart", "catalog", "payment", "bank"}
	for _, service := range services {
		agent.say(service, true)
	}
	began := time.Now().Truncate(time.Second).Add(time.Second)
	time.Sleep(time.Until(began.Add(seconds * time.Second)))
	for _, service := range services {
		a := startApplication(t, service, c.otlp, followParent)
		for i := range 200 * seconds {
			when := trace.WithTimestamp(began.Add(time.Duration(i) * 5 * time.Millisecond))
			_, span := a.Start(t.Context(), "serve", when)
			span.End(when)
		}
		a.flush(t)
	}
	c.Stop()
	settle(t, j)
	marked := 0
	for _, service := range services {
		n := len(j.search(t, service, isMarked))
		marked += n
		if n < seconds*budget/2/len(services) || len(j.search(t, service, nil)) != 200*seconds {
			t.Errorf("%s has only %d marked traces, or has lost some", service, n)
		}
	}
	if marked != budget*seconds {
		t.Errorf("%d traces were marked, want %d", marked, budget*seconds)
	}
}

func TestDemoSendsTheTracesOfItsFaults(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "microview-collector")
	j := startJaeger(t, keepAll)
	demo := rig.Start(t, "demo", "--otlp", j.otlp, "--duration", "20s", "--output", "jsonl")
	if code := demo.Wait(); code != 0 {
		t.Fatalf("exit code %d", code)
	}
	settle(t, j)
	failed := j.search(t, "payment", map[string]string{"microview.anomaly": "true", "http.response.status_code": "500"})
	// A trace of the burst has the frontend's three spans, the cart's and the payment's. The bank fails now
	// and then by itself, and such a trace also has the call to it and its own span.
	ofBurst := func(s storedTrace) bool { return len(s.Spans) == 5 }
	broken := func(s storedTrace) bool { return !ofBurst(s) && len(s.Spans) != 7 }
	if !slices.ContainsFunc(failed, ofBurst) || slices.ContainsFunc(failed, broken) {
		t.Errorf("the error burst left %+v", failed)
	}
	named := slices.ContainsFunc(demo.Events("incident_start"), func(e rig.Event) bool {
		return slices.ContainsFunc(failed, func(s storedTrace) bool { return s.tag(incidentKey) == e.ID })
	})
	if !named || strings.Contains(demo.Err.String(), "cannot tell a collector") {
		t.Error("no failed trace names one of the demo's incidents, or the hub complained of the collector")
	}
	// Nothing is marked in the warm-up, which is a third of the run's 4000 requests.
	if n := len(j.search(t, "frontend", nil)); n > 3000 {
		t.Errorf("%d traces were kept", n)
	}
}

// Jaeger's page hands the query of such a link to its API.
func TestAnIncidentsLinkFindsItsTraces(t *testing.T) {
	t.Parallel()
	j, page := startJaeger(t, keepAll), freeAddress(t)
	demo := rig.Start(t, "demo", "--otlp", j.otlp, "--listen", page, "--jaeger-url", "http://"+j.query, "--manual", "--output", "jsonl")
	// The demo refuses a fault until all its services have warmed up.
	demo.AwaitCalm("payment")
	testenv.Eventually(t, "the demo to take the fault", func() bool {
		response, err := http.Post("http://"+page+"/api/v1/faults/errors-payment", "", nil)
		check(t, err)
		defer response.Body.Close()
		return response.StatusCode == http.StatusNoContent
	})
	// The errors may join an incident that the busy machine has opened, so its category is not asked for.
	testenv.Eventually(t, "an incident whose link finds a failed trace", func() bool {
		time.Sleep(time.Second)
		var list struct {
			Incidents []struct{ ID string }
		}
		check(t, json.Unmarshal(get(t, "http://"+page+"/api/v1/incidents?service=payment"), &list))
		return slices.ContainsFunc(list.Incidents, func(in struct{ ID string }) bool {
			var story struct{ TracesURL string }
			check(t, json.Unmarshal(get(t, "http://"+page+"/api/v1/incidents/"+in.ID), &story))
			// The link asks for a hundred traces, and the calm ones that follow the fault may be as many.
			// So the failed ones are picked by a tag, from the link's service and time.
			query := strings.Replace(story.TracesURL, "/search?", "/api/traces?", 1) + "&tags=" + url.QueryEscape(`{"http.response.status_code":"500"}`)
			return strings.Contains(string(get(t, query)), `"value":500`)
		})
	})
	demo.Stop()
}

func TestDemoSaysWhatItLacks(t *testing.T) {
	t.Parallel()
	refused := rig.Start(t, "demo", "--otlp", freeAddress(t))
	if code := refused.Wait(); code != 1 || !strings.Contains(refused.Err.String(), "start Jaeger first") {
		t.Errorf("with no Jaeger, the exit code is %d", code)
	}

	address := freeAddress(t)
	j := startJaeger(t, keepAll, `receivers::otlp::protocols::http::endpoint: `+address)
	cmd := exec.Command(rig.Binary, "demo", "--otlp", "http://"+address, "--duration", "3s")
	cmd.Env = append(os.Environ(), "PATH="+filepath.Join(t.TempDir(), "nothing"))
	alone := rig.StartCommand(t, cmd)
	if code := alone.Wait(); code != 0 || !strings.Contains(alone.Err.String(), "every trace is sent") {
		t.Errorf("with no collector, the exit code is %d", code)
	}
	testenv.Eventually(t, "traces", func() bool { return len(j.search(t, "bank", nil)) > 0 })
}
