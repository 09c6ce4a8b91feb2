package builtin_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"go.opentelemetry.io/collector/pdata/plog"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

func TestFindingsReachEachHookThatCarriesText(t *testing.T) {
	loss := hooks.Finding{
		LostShare: 0.04, Src: hooks.Place{Node: "a", Namespace: "shop", Workload: "cart"}, Dst: hooks.Place{Node: "b", Namespace: "shop", Workload: "redis"},
		Finding: lmap.Finding{Measure: lmap.MeasurePacketsLost, Flow: lmap.NewFlow(netip.MustParseAddrPort("10.0.0.1:4000"), netip.MustParseAddrPort("10.0.1.1:6379"), 6)},
	}
	for field, spec := range map[string]string{
		`"findings":[{"measure":"packets_lost"`: "webhook: {url: 'URL'}",
		`"findings":"shop/cart`:                 "alertmanager: {urls: ['URL']}",
		"microview.findings":                    "otlp: {url: 'URL', protocol: http/protobuf, signals: [logs]}",
	} {
		var bodies record[string]
		r := start(t, strings.Replace(spec, "URL", serve(t, func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if zip, err := gzip.NewReader(bytes.NewReader(body)); err == nil {
				body, _ = io.ReadAll(zip)
			}
			bodies.add(string(body))
		}), 1))
		r.event.Findings = []hooks.Finding{loss}
		r.tick(100)
		if got := bodies.await(t, 1)[0]; !strings.Contains(got, field) || !strings.Contains(got, loss.String()) {
			t.Errorf("%s sent %q", spec, got)
		}
	}
}

func TestOTLPEventsCarryTheImpactAndTheAdoption(t *testing.T) {
	var records record[plog.LogRecord]
	r := start(t, "otlp: {protocol: http/protobuf, signals: [logs], url: '"+serve(t, func(_ http.ResponseWriter, r *http.Request) {
		zip, err := gzip.NewReader(r.Body)
		if err != nil {
			t.Error(err)
			return
		}
		body, _ := io.ReadAll(zip)
		logs, err := new(plog.ProtoUnmarshaler).UnmarshalLogs(body)
		if err != nil {
			t.Error(err)
			return
		}
		for _, resource := range logs.ResourceLogs().All() {
			records.add(resource.ScopeLogs().At(0).LogRecords().At(0))
		}
	})+"'}")
	r.tick(100)
	r.harm(lmap.ImpactLatency, lmap.CategoryLatency, "duration")
	r.adopt()
	for i, want := range [][2]any{{nil, nil}, {"latency", nil}, {"latency", true}} {
		got := records.await(t, 3)[i]
		if says := got.Attributes().AsRaw(); [2]any{says["microview.impact"], says["microview.adopted"]} != want || got.SeverityText() != "WARN" {
			t.Errorf("event %d is a %s with %v", i, got.SeverityText(), says)
		}
	}
}
