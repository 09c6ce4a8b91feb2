//go:build accuracy

package accuracy_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/sdk"
)

// A replica has so many workers, each request takes one for so long, and so it serves up
// to 100 a second. One that finds no worker within maxWait is refused.
const (
	workers  = 5
	workTime = 50 * time.Millisecond
	maxWait  = 200 * time.Millisecond

	replicaVariable = "MICROVIEW_TEST_REPLICA"
)

// serveReplica is the whole life of a replica's process.
func serveReplica(socket string) {
	metrics, err := sdk.New("frontend", sdk.Options{Socket: socket})
	if err != nil {
		panic(err)
	}
	// A replica that is scaled away closes its LMAP. One that only vanished would be an outage.
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt)
	go func() {
		<-interrupted
		metrics.Close()
		os.Exit(0)
	}()
	duration, _ := metrics.Histogram(sdk.Metric{Name: "request_duration_seconds"}, []float64{0.05, 0.1, 0.2, 0.4})
	busy, _ := metrics.Gauge(sdk.Metric{Name: "requests_in_flight"})
	places := make(chan struct{}, workers)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	fmt.Println(listener.Addr())
	panic(http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		began, code := time.Now(), http.StatusOK
		select {
		case places <- struct{}{}:
			busy.Set(float64(len(places)))
			time.Sleep(workTime)
			<-places
		case <-time.After(maxWait):
			code = http.StatusServiceUnavailable
		}
		w.WriteHeader(code)
		requests, _ := metrics.Counter(sdk.Metric{Name: "requests_total", Labels: map[string]string{"code": strconv.Itoa(code)}})
		requests.Inc()
		duration.Observe(time.Since(began).Seconds())
	})))
}

// deployment is replicas behind a round-robin balancer, under an open-loop load.
type deployment struct {
	t      *testing.T
	socket string
	watch  *rig.Process
	seen   int // events

	mu        sync.Mutex
	perSecond int
	urls      []string
	processes []*rig.Process
}

func newDeployment(t *testing.T) *deployment {
	d := &deployment{t: t, socket: standalone.Socket(), perSecond: 60}
	d.watch = rig.Start(t, "watch", "--sdk-socket", d.socket, "--output", "jsonl")
	d.scale(1)
	owed, next := 0, 0
	go every(t.Context(), 10*time.Millisecond, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		for owed += d.perSecond; owed >= 100; owed -= 100 {
			next++
			go fetch(d.urls[next%len(d.urls)])
		}
	})
	d.watch.AwaitCalm("frontend")
	return d
}

func (d *deployment) scale(replicas int) {
	for len(d.processes) < replicas {
		cmd := exec.Command(os.Args[0])
		cmd.Env = append(os.Environ(), replicaVariable+"="+d.socket)
		p := rig.StartCommand(d.t, cmd)
		testenv.Eventually(d.t, "a replica", func() bool { return strings.HasSuffix(p.Out.String(), "\n") })
		d.mu.Lock()
		d.processes, d.urls = append(d.processes, p), append(d.urls, "http://"+strings.TrimSpace(p.Out.String()))
		d.mu.Unlock()
	}
	d.mu.Lock()
	surplus := d.processes[replicas:]
	d.processes, d.urls = d.processes[:replicas], d.urls[:replicas]
	d.mu.Unlock()
	for _, p := range surplus {
		p.Stop()
	}
}

func (d *deployment) load(perSecond int, lasting time.Duration) {
	d.mu.Lock()
	d.perSecond = perSecond
	d.mu.Unlock()
	time.Sleep(lasting)
}

// want prints and checks the events since it was last called.
func (d *deployment) want(step string, want ...string) {
	var got []string
	events := d.watch.Events("")
	for _, e := range events[d.seen:] {
		if what, ok := strings.CutPrefix(e.Event, "anomaly_"); ok && what == "end" {
			got = append(got, "end "+e.Course)
		} else if ok && what != "change" {
			got = append(got, what)
		}
	}
	d.seen = len(events)
	fmt.Printf("| %s | %s |\n", step, strings.Join(got, ", "))
	if !slices.Equal(got, want) {
		d.t.Errorf("%s: got %q, want %q", step, got, want)
	}
}

// The experiment of the thesis's section 4.8.3, with the test as the autoscaler.
func TestLiveScaling(t *testing.T) {
	d := newDeployment(t)
	for _, replicas := range []int{3, 1} {
		d.scale(replicas)
		time.Sleep(20 * time.Second)
	}
	d.want("60 requests a second, on 1, 3 and 1 replicas")

	d.load(180, 15*time.Second)
	d.scale(3)
	time.Sleep(45 * time.Second)
	d.want("180, and two more replicas 15 s later", "start", "end transient")

	d.load(450, 2*time.Minute)
	d.want("450 for two minutes, with no more replicas", "start", "persistent")
	d.load(180, 15*time.Second)
	d.want("Back to 180", "end persistent")
}
