//go:build peers

package traces_test

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/hooks/builtin"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/sdk/sampler"
)

// balanced is how the chart joins replicas, but with their addresses given and not looked up.
const balanced = `{
	receivers: {otlp/peers: {protocols: {grpc: {endpoint: %q}}}},
	exporters: {load_balancing: {routing_key: traceID, resolver: {static: {hostnames: [%q, %q]}},
		protocol: {otlp: {tls: {insecure: true}, sending_queue: {enabled: false}, retry_on_failure: {enabled: false}}},
		sending_queue: {enabled: true}, retry_on_failure: {enabled: true, initial_interval: 1s, max_interval: 5s}}},
	processors: {tail_sampling: {decision_wait: 5s, policies: [{name: anomaly, type: boolean_attribute, boolean_attribute: {key: microview.anomaly, value: true}}]}},
	service: {pipelines: {
		traces/balance: {receivers: [otlp], exporters: [load_balancing]},
		traces: {receivers: [otlp/peers], processors: [microview, tail_sampling, batch]}}}}`

func TestReplicasKeepATraceWholeWhoseSpansReachBoth(t *testing.T) {
	t.Parallel()
	j, peers := startJaeger(t, keepAll), []string{freeAddress(t), freeAddress(t)}
	var replicas []*collector
	for _, own := range peers {
		c := startCollector(t, j.otlp, markAll, fmt.Sprintf(balanced, own, peers[0], peers[1]))
		startAgent(t, c).say("cart", true)
		replicas = append(replicas, c)
	}
	frontend, cart := startApplication(t, "frontend", replicas[0].otlp, followParent), startApplication(t, "cart", replicas[1].otlp, followParent)
	for range 200 {
		frontend.request("checkout", cart)
	}
	testenv.Eventually(t, "200 whole traces", func() bool {
		return len(slices.DeleteFunc(j.search(t, "cart", isMarked), func(s storedTrace) bool { return len(s.Spans) != 2 })) == 200
	})
	for _, c := range replicas {
		if total(t, c.metrics, "otelcol_microview_spans_marked") == 0 {
			t.Error("a replica marked nothing")
		}
	}
}

func TestMutualTLS(t *testing.T) {
	t.Parallel()
	flags := rig.TLSFlags(t, t.TempDir(), "127.0.0.1")
	file := func(name string) string { return flags[slices.Index(flags, "--tls-"+name)+1] }
	server := fmt.Sprintf(`{tls: {cert_file: %q, key_file: %q, client_ca_file: %q}}`, file("cert"), file("key"), file("ca"))
	c := startHeadCollector(t, fmt.Sprintf(`extensions::microview: {windows: %s, head: {grpc: %[1]s}}`, server))

	secrets, keys := map[string][]byte{}, map[string]*v1alpha1.SecretKey{}
	for _, name := range []string{"cert", "key", "ca"} {
		pem, err := os.ReadFile(file(name))
		check(t, err)
		secrets["tls/"+name], keys[name] = pem, &v1alpha1.SecretKey{Name: "tls", Key: name}
	}
	start := func(tls v1alpha1.TLS, log *rig.Output) agent {
		spec := v1alpha1.HookSpec{Traces: &v1alpha1.Traces{Endpoint: c.windows, Connection: v1alpha1.Connection{TLS: &tls}}}
		hook, err := builtin.Start(&v1alpha1.Hook{Spec: spec}, secrets, builtin.Environment{Logger: slog.New(slog.NewTextHandler(log, nil))})
		check(t, err)
		t.Cleanup(func() { hook.Close(t.Context()) })
		return agent{t, hook}
	}
	var log rig.Output
	start(v1alpha1.TLS{CA: keys["ca"]}, &log)
	testenv.Eventually(t, "an agent with no certificate to complain", func() bool { return strings.Contains(log.String(), "the collector at "+c.windows) })
	if n := total(t, c.metrics, "otelcol_microview_agents"); n != 0 {
		t.Errorf("%d agents were admitted", n)
	}

	config, err := control.LoadTLS(file("cert"), file("key"), file("ca"))
	check(t, err)
	s, err := sampler.New("frontend", sampler.Options{Endpoint: c.samplingGRPC, TLS: config})
	check(t, err)
	defer s.Close()
	showPaths(t, c, s)
	start(v1alpha1.TLS{CA: keys["ca"], Cert: keys["cert"], Key: keys["key"]}, &log).say("cart", true)
	awaitCheckout(t, s, 1)
}
