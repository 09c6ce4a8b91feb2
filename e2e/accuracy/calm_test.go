//go:build accuracy

package accuracy_test

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/demo"
	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var (
	calmTime   = flag.Duration("calm", 30*time.Minute, "how long TestLiveCalm watches after the warm-up")
	calmRecord = flag.String("record", "", "keep TestLiveCalm's features in this `FILE`")
)

// every calls work at a steady pace until ctx ends.
func every(ctx context.Context, period time.Duration, work func()) {
	pace := time.NewTicker(period)
	defer pace.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-pace.C:
			work()
		}
	}
}

func fetch(url string) bool {
	response, err := http.Get(url)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, response.Body)
	return response.StatusCode == http.StatusOK
}

// startShop runs the demo's shop under even load, without faults.
func startShop(t *testing.T) (arguments []string) {
	socket := standalone.Socket()
	store, err := shop.Start([]string{rig.Binary, "demo-service"}, socket, shop.Even, os.Stderr)
	check(t, err)
	t.Cleanup(store.Stop)
	go store.Load(t.Context())
	arguments = []string{"--sdk-socket", socket}
	for _, target := range store.Targets() {
		if target.PID != 0 {
			target.URL = fmt.Sprint("pid:", target.PID)
		}
		arguments = append(arguments, target.Service+"="+target.URL)
	}
	return arguments
}

// startRedis runs a cache that takes 100 reads and 100 expiring writes a second.
func startRedis(t *testing.T) (arguments []string) {
	address, exporter := rig.FreeAddress(t), rig.FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	redis := exec.Command(testenv.Program(t, "redis-server"), "--bind", host, "--port", port, "--dir", t.TempDir(), "--save", "")
	if unpacked, _ := filepath.Glob(filepath.Join(filepath.Dir(redis.Path), "..", "lib", "*-linux-gnu")); len(unpacked) > 0 {
		redis.Env = append(os.Environ(), "LD_LIBRARY_PATH="+unpacked[0])
	}
	server := rig.StartCommand(t, redis)
	rig.StartCommand(t, exec.Command(testenv.Program(t, "prometheus-redis-exporter"), "--redis.addr", address, "--web.listen-address", exporter))
	var conn net.Conn
	testenv.Eventually(t, "Redis", func() bool {
		conn, _ = net.Dial("tcp", address)
		return conn != nil
	})
	t.Cleanup(func() { _ = conn.Close() })
	go func() { _, _ = bufio.NewReader(conn).WriteTo(io.Discard) }()
	go every(t.Context(), 10*time.Millisecond, func() {
		_, _ = fmt.Fprintf(conn, "SET key:%d %0200d EX 10\r\nGET key:%d\r\n", rand.N(2000), 0, rand.N(2000))
	})
	testenv.Eventually(t, "Redis's exporter", func() bool { return fetch("http://" + exporter + "/metrics") })
	return []string{"redis=http://" + exporter + "/metrics", fmt.Sprint("redis-process=pid:", server.Cmd.Process.Pid)}
}

// startPrometheus runs one that scrapes itself every 5 s, and answers 10 queries a second.
func startPrometheus(t *testing.T) (arguments []string) {
	folder, address := t.TempDir(), rig.FreeAddress(t)
	config := filepath.Join(folder, "prometheus.yml")
	check(t, os.WriteFile(config, fmt.Appendf(nil, "scrape_configs: [{job_name: self, scrape_interval: 5s, static_configs: [{targets: [%q]}]}]", address), 0o600))
	rig.StartCommand(t, exec.Command(testenv.Program(t, "prometheus"), "--web.listen-address", address, "--config.file", config, "--storage.tsdb.path", folder))
	testenv.Eventually(t, "Prometheus", func() bool { return fetch("http://" + address + "/-/ready") })
	go every(t.Context(), 100*time.Millisecond, func() { fetch("http://" + address + "/api/v1/query?query=sum(prometheus_http_requests_total)") })
	return []string{"prometheus=http://" + address + "/metrics"}
}

func TestLiveCalm(t *testing.T) {
	arguments := []string{"watch", "--output", "jsonl"}
	for _, start := range []func(*testing.T) []string{startShop, startRedis, startPrometheus} {
		arguments = append(arguments, start(t)...)
	}
	if *calmRecord != "" {
		arguments = append(arguments, "--record", *calmRecord)
	}
	time.Sleep(20 * time.Second) // the load is steady only once the programs have started up
	watch := rig.Start(t, arguments...)
	services := append([]string{"redis", "redis-process", "prometheus"}, demo.Services...)
	for _, service := range services {
		watch.Await("ready", service, time.Time{})
	}
	time.Sleep(*calmTime)
	watch.Stop()

	alarms := map[string]int{}
	for _, alarm := range watch.Events("anomaly_start") {
		alarms[alarm.Service]++
		t.Logf("%s %s %v", alarm.Time.Format(time.TimeOnly), alarm.Service, alarm.Top[:min(2, len(alarm.Top))])
	}
	fmt.Printf("| Service | Alarms in %v |\n|---|---|\n", *calmTime)
	for _, service := range services {
		fmt.Printf("| %s | %d |\n", service, alarms[service])
		if alarms[service] > 1 {
			t.Errorf("%s raised more than one alarm", service)
		}
	}
}
