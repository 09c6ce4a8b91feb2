//go:build faults

package faults_test

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

// relay is a link that can be cut.
type relay struct {
	address string
	// stall holds every byte back while it is locked, as a partition does.
	stall sync.RWMutex

	mu      sync.Mutex
	severed bool
	conns   []net.Conn
}

func newRelay(t *testing.T, network, from, to string) *relay {
	listener, err := net.Listen(network, from)
	check(t, err)
	r := &relay{address: from}
	t.Cleanup(func() {
		listener.Close()
		r.sever(true)
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			r.join(client, network, to)
		}
	}()
	return r
}

func (r *relay) join(client net.Conn, network, to string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.severed {
		if server, err := net.Dial(network, to); err == nil {
			r.conns = append(r.conns, client, server)
			go r.forward(client, server)
			go r.forward(server, client)
			return
		}
	}
	client.Close()
}

func (r *relay) forward(from, to net.Conn) {
	defer to.Close()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		r.stall.RLock()
		_, _ = to.Write(buffer[:n])
		r.stall.RUnlock()
		if err != nil {
			return
		}
	}
}

// sever closes every connection, and with true those to come.
func (r *relay) sever(lasting bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.conns {
		conn.Close()
	}
	r.severed, r.conns = lasting, nil
}

// cuts are the two ways in which a link fails. Each returns its cure.
var cuts = map[string]func(*relay) (heal func()){
	"closed":  func(r *relay) func() { r.sever(true); return func() { r.sever(false) } },
	"stalled": func(r *relay) func() { r.stall.Lock(); return r.stall.Unlock },
}

func TestACutControlStream(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	link := newRelay(t, "unix", n.path("relay"), n.path("control"))
	check(t, os.Symlink(n.path("control.regions"), n.path("relay.regions")))
	n.dial = "unix:" + link.address
	n.start()
	noLeaks := n.noLeaks()
	for how, cut := range cuts {
		began, heal := time.Now(), cut(link)
		newcomer := rig.NewApplication(t, how, n.path("sdk"))
		within(t, "detection during the cut", n.detect(began), recovery)
		time.Sleep(4 * time.Second) // longer than a source may be silent
		heal()
		took := await(t, "the service that came meanwhile", func() bool { return n.count("agent_lmaps") == 3 })
		newcomer.Close()
		await(t, "it to go", func() bool { return n.count("agent_lmaps") == 2 })
		n.detect(began)
		if alarms, down := n.alarms(began), n.agent.since(began, "source_down"); len(alarms) > 2*len(services) || len(down) > 0 {
			t.Errorf("two spikes gave the alarms %+v, and the sources down %+v", alarms, down)
		}
		if out := n.agent.outages(began); len(out) > 0 {
			t.Errorf("the cut was taken for an outage of %v", out)
		}
		report(t, "control stream "+how, within(t, "recovery", took, recovery), "nothing: known services are judged throughout, and a new one waits")
	}
	noLeaks()
}

func TestCutDestinations(t *testing.T) {
	t.Parallel()
	for how, cut := range cuts {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			n := newNode(t)
			var posted atomic.Int64
			var ids sync.Map // a request that was held up may come twice
			webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				body, _ := io.ReadAll(r.Body)
				if _, repeat := ids.LoadOrStore(r.Header.Get("Webhook-Id"), true); !repeat && strings.Contains(string(body), "anomaly_end") {
					posted.Add(1)
				}
			}))
			t.Cleanup(webhook.Close)
			prometheus, alerts, c := n.startPrometheus(), n.startAlertmanager(), n.startCollector()
			var links []*relay
			via := func(address string) string {
				links = append(links, newRelay(t, "tcp", freeAddress(t), address))
				return links[len(links)-1].address
			}
			n.addHooks("remoteWrite: {url: 'http://"+via(prometheus)+"/api/v1/write'}", "alertmanager: {urls: ['http://"+via(alerts)+"']}",
				"otlp: {url: 'http://"+via(c.grpc)+"', signals: [logs]}", "traces: {endpoint: '"+via(c.windows)+"'}",
				"webhook: {url: 'http://"+via(webhook.Listener.Addr().String())+"'}")
			n.start()

			// A whole incident falls in the outage.
			var heals []func()
			for _, link := range links {
				heals = append(heals, cut(link))
			}
			within(t, "detection during the cut", n.detect(time.Now()), recovery)
			time.Sleep(8 * time.Second) // for the retries to slow down all the way
			peak := "http://" + prometheus + "/api/v1/query?query=" + url.QueryEscape("count(max_over_time(queue_depth[5m]) > 900) == 2")
			arrivals := map[string]func() bool{
				"remote write": func() bool { return strings.Contains(get(peak), `"value"`) },
				"Alertmanager": func() bool { return firing(alerts) >= len(services) },
				"OTLP": func() bool {
					return total(c.metrics, "otelcol_receiver_accepted_log_records") >= float64(2*len(services))
				},
				"traces": func() bool {
					return c.marks("late", n.agent.spiked["cart"])
				},
				"webhook": func() bool { return posted.Load() >= int64(len(services)) },
			}
			for name, arrived := range arrivals {
				if arrived() {
					t.Errorf("%s was not cut off", name)
				}
			}
			healed, took := time.Now(), map[string]time.Duration{}
			for _, heal := range heals {
				heal()
			}
			await(t, "the incident to reach every destination", func() bool {
				for name, arrived := range arrivals {
					if took[name] == 0 && arrived() {
						took[name] = time.Since(healed)
					}
				}
				return len(took) == len(arrivals)
			})
			dropped := total(n.agentMetrics, "microview_hook_dropped_total") + total(n.agentMetrics, "microview_agent_dropped_events_total")
			if dropped > 0 {
				t.Errorf("%v samples or events were dropped", dropped)
			}
			for name, took := range took {
				report(t, "destination "+how+": "+name, took, "%v samples or events; the incident arrives late", dropped)
			}
		})
	}
}
