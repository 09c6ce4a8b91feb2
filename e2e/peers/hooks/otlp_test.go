//go:build peers

package hooks_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// The Collector's stock receiver takes both signals, by mutual TLS. It prints the
// events, and passes the metrics to Prometheus's own OTLP receiver.
func TestOTLP(t *testing.T) {
	t.Parallel()
	for protocol, receiver := range map[string]string{"grpc": "grpc", "http/protobuf": "http"} {
		t.Run(receiver, func(t *testing.T) {
			t.Parallel()
			secrets, address, record := t.TempDir(), rig.FreeAddress(t), filepath.Join(t.TempDir(), "run.csv")
			files := rig.TLSFlags(t, filepath.Dir(save(t, secrets+"/tls/none", "")), "127.0.0.1")
			e, p := newExporter(t), newPrometheus(t, "prometheus3", "", "--web.enable-otlp-receiver").start()
			collector := rig.StartCommand(t, exec.Command(testenv.Program(t, "microview-collector"), "--config", save(t, secrets+"/collector.yaml", fmt.Sprintf(`
receivers: {otlp: {protocols: {%s: {endpoint: '%s', tls: {client_ca_file: %s, cert_file: %s, key_file: %s}}}}}
exporters:
  debug: {verbosity: detailed}
  otlp_http: {endpoint: '%s/api/v1/otlp', sending_queue: {enabled: false}}
service:
  telemetry: {metrics: {level: none}}
  pipelines: {metrics: {receivers: [otlp], exporters: [otlp_http]}, logs: {receivers: [otlp], exporters: [debug]}}
`, receiver, address, files[1], files[3], files[5], p.base))))
			watch := startWatch(t, e.target(), "--warmup", "10s", "--output", "jsonl", "--record", record, "--secrets", secrets, "-f", hookFile(t,
				"otlp: {url: 'https://"+address+"', protocol: "+protocol+", sampling: {baselineInterval: 1s, detail: all},"+
					" tls: {ca: {name: tls, key: ca.pem}, cert: {name: tls, key: cert.pem}, key: {name: tls, key: key.pem}}}"))
			start, end := e.incident(watch)
			watch.Stop()

			p.holds(`queue_depth{job="cart",microview="otlp"}`, judged(t, record, e.between(start.Add(-4500*time.Millisecond), end)))
			p.keepsMeaning(`microview="otlp"`, start, 8*time.Second, time.Second)
			if lingering := p.query(`{microview!=""}`, time.Now()); len(lingering) > 0 {
				t.Errorf("after the end there is still %v", lingering[0].Metric)
			}
			lostNothing(t, watch)
			for _, want := range []string{
				"service.name: Str(cart)", "EventName: microview.anomaly_start", "EventName: microview.anomaly_end",
				"microview.category: Str(load)", `microview.metrics: Slice(["queue_depth"`,
			} {
				testenv.Eventually(t, want, func() bool { return strings.Contains(collector.Err.String(), want) })
			}
		})
	}
}
