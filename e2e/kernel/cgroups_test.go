//go:build kernel

package kernel_test

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestTheInnermostWatchedCgroupCounts(t *testing.T) {
	t.Parallel()
	outer := newGroup(t, "outer")
	inner, unwatched := outer.newChild(t, "inner"), outer.newChild(t, "unwatched")
	innermost, beside := inner.newChild(t, "innermost"), newGroup(t, "beside")
	m := watch(t, countingInterval, outer, inner)
	// A cgroup that is younger than the monitor counts too.
	young := outer.newChild(t, "young")

	var ofOuter, ofInner, ofNobody record
	for g, r := range map[*group]*record{outer: &ofOuter, unwatched: &ofOuter, young: &ofOuter, inner: &ofInner, innermost: &ofInner, beside: &ofNobody} {
		connectTo(t, sharedMaker.listen(t, g, loopback4)).exchangeMixture(r)
	}
	m.service(t, outer).expectServed(&ofOuter)
	m.service(t, inner).expectServed(&ofInner)
}

// systemd does this whenever it restarts a service.
func TestACgroupThatIsMadeAgainIsCountedAgain(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "restarted")
	m := watch(t, countingInterval, g)
	for range 2 {
		var r record
		s := m.service(t, g)
		s.startCounting()
		listener := s.listen()
		c := connectTo(t, listener)
		c.exchangeMixture(&r)
		s.expectServed(&r, reading{running: 1})
		c.close()
		check(t, listener.Close())

		check(t, g.Remove())
		g = newGroupAt(t, g.Name, g.service)
		awaitCounting(m.service(t, g))
	}
}

// awaitCounting returns once a new request is counted. The shim takes a moment to find a new cgroup.
func awaitCounting(s *service) {
	s.t.Helper()
	listener := s.listen()
	defer func() { _ = listener.Close() }()
	testenv.Eventually(s.t, "requests to be counted", func() bool {
		s.startCounting()
		c := connectTo(s.t, listener)
		defer c.close()
		c.exchange(&record{}, get, 0, success)
		return s.read()[requests] == 1
	})
}

func TestConnectionsOlderThanTheMonitor(t *testing.T) {
	t.Parallel()
	server, caller := newGroup(t, "server"), newGroup(t, "caller")
	listener, peer := sharedMaker.listen(t, server, loopback4), listenOutside(t, loopback4)
	resting, answering := connectTo(t, listener), connectTo(t, listener)
	client, err := sharedMaker.dial(t, caller, addressOf(peer))
	check(t, err)
	calling := accept(t, peer, client)
	resting.exchange(&record{}, get, 0, success)
	answering.ask(get)
	calling.ask(get)

	m := watch(t, countingInterval, server, caller)
	// The first packet that the programs see is an answer, which must not be taken for a request.
	answering.answer(success)
	calling.answer(success)
	time.Sleep(idle)
	var served, called record
	resting.exchangeMixture(&served)
	answering.exchangeMixture(&served)
	connectTo(t, listener).exchangeMixture(&served)
	calling.exchangeMixture(&called)
	m.service(t, server).expectServed(&served)
	m.service(t, caller).expectCalled(addressOf(peer).String(), &called)
	m.service(t, caller).expect(reading{requests: 0, waiting: 0})
}

func TestOwnScrapesAreNotCounted(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "exporter")
	var scrapes atomic.Int64
	server := newWebServer(t, sharedMaker.listen(t, g, loopback4))
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path == "/metrics" {
			scrapes.Add(1)
			_, _ = w.Write([]byte("queue_depth 1\n"))
			return
		}
		obey(w, request)
	})
	server.Start()
	exporter := v1alpha1.StaticTarget{Service: g.service, URL: server.URL + "/metrics"}
	s := watchWith(t, judgingInterval, []v1alpha1.StaticTarget{exporter}, g).service(t, g)
	testenv.Eventually(t, "some scrapes", func() bool { return scrapes.Load() >= 3 })

	var r record
	(&web{t: t, url: server.URL, client: server.Client()}).doMixture(&r)
	s.expectServed(&r)
}
