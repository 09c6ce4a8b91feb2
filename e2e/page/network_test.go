//go:build page

package page_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestAFloodIsNamedInTheNetworkViewAndInItsAnomaly(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		testenv.Missing(t, "root, to capture packets")
	}
	b := newBrowser(t)
	sink, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer sink.Close()
	dial := func() net.Conn {
		conn, err := net.Dial("udp", sink.LocalAddr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	steady, flood := []net.Conn{dial(), dial(), dial()}, dial()
	go func() {
		for pace := time.Tick(10 * time.Millisecond); t.Context().Err() == nil; <-pace {
			for _, conn := range steady {
				_, _ = conn.Write([]byte("steady"))
			}
		}
	}()

	// The filter keeps the capture to this test's own packets.
	file := filepath.Join(t.TempDir(), "monitor.yaml")
	if err := os.WriteFile(file, fmt.Appendf(nil, "apiVersion: microview.io/v1alpha1\nkind: NetworkMonitor\nmetadata: {name: loopback}\n"+
		"spec: {interfaces: [lo], epoch: 200ms, filter: {protocols: [udp], ports: [%d]}}", sink.LocalAddr().(*net.UDPAddr).Port), 0o600); err != nil {
		t.Fatal(err)
	}
	watch := rig.Start(t, "watch", "-f", file, "--listen", ":0", "--warmup", "4s", "--output", "jsonl")
	page := awaitPage(t, watch)
	b.open(page + "#/network")
	b.awaitText("[data-measure=packets]", steady[0].LocalAddr().String())
	// Each of these packets has 6 bytes of payload, and 28 of headers for IP and UDP.
	row := eval[[]string](b, `$('[data-measure=packets] tbody .amount span').innerText.match(/^(\d+) packets?, ([\d.]+) (k?)B$/)?.slice(1) ?? []`)
	if len(row) == 0 || row[2] == "" && eval[float64](b, row[1]+"/"+row[0]) < 34 || !strings.Contains(b.text("[data-measure=packets] thead"), "epoch of 200 ms") {
		t.Errorf("the flows are shown as %q", b.text("[data-measure=packets]"))
	}
	watch.AwaitCalm("loopback")

	culprit := flood.LocalAddr().String()
	testenv.Eventually(t, "the flood to stand out", func() bool {
		for range 2000 {
			_, _ = flood.Write([]byte("flood"))
		}
		time.Sleep(50 * time.Millisecond)
		return eval[bool](b, "Boolean($('[data-measure=packets] .state')?.checkVisibility()) && $('[data-measure=packets] tbody tr').innerText.includes("+quote(culprit)+")")
	})
	b.look("network")
	b.click(`nav a[href="#/anomalies"]`)
	b.clickFirst(".anomalies a", culprit)
	b.awaitText(".flows", culprit)
	b.awaitText(".flows thead", "epoch of 200 ms")
	b.look("flows")

	// What is counted in each epoch is a rate, and the number of distinct flows is not.
	for metric, pattern := range map[string]string{"net_packets": `/\dk?\/s$/`, "net_bytes": `/B\/s$/`, "net_flows": `/\d$/`} {
		b.open(page + "#/service?name=loopback&match=" + metric)
		b.await(fmt.Sprintf("$('.tiles code')?.innerText.startsWith(%q) && %s.test($('.tiles .reading').innerText)", metric, pattern))
	}
}
