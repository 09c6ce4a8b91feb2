package alerts

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/store/storetest"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// One test has all that depends on the store's statements, so that PostgreSQL is started once.
func TestAHooksLifeInEachStore(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, cfg store.Config) {
		to := newReceiver(t)
		r := newRig(t, cfg)
		history, open, unnamed := ended(opened("history")), opened("open"), opened("unnamed")
		unnamed.Hooks = nil
		r.write(history, open, unnamed)

		// A new Hook hears of what is open, and of nothing that is over, even if that changes again.
		r.setHooks(to.webhook())
		r.drain()
		r.write(history, ended(unnamed))
		r.drain()
		to.expect(t, "open-start")

		// The next hub ends what this one began, and tells of an incident that fell between the two.
		r.write(ended(open), ended(opened("between")))
		r.drain()
		r.write(open)
		r.drain()
		told := "open-start open-end between-start between-end"
		to.expect(t, told)

		r.limits = store.DeliveryLimits{Waiting: 2, Finished: 100, Memory: time.Hour}
		r.write(many(5)...)
		r.drain()
		told += " i003-start i003-end i004-start i004-end"
		to.expect(t, told)
		if lost := r.lost(queueFull); lost != 3 {
			t.Errorf("%d are counted as lost", lost)
		}

		// A Hook that is removed while no hub runs cannot be told, and leaves nothing behind.
		r.write(opened("last"))
		r.drain()
		r.setHooks()
		r.drain()
		names, err := r.cfg.Store.AlertHooks(t.Context())
		check(t, err)
		rows, err := r.cfg.Store.Deliveries(t.Context(), "out", []string{"last", "open"})
		if err != nil || len(names)+len(rows) > 0 || r.lost(hookChanged) != 1 {
			t.Errorf("left %v and %v, and lost %d: %v", names, rows, r.lost(hookChanged), err)
		}
	})
}

func TestEveryStartGetsItsEndWhateverFails(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 1))
		to := newReceiver(t)
		r := newRig(t, store.Config{}, to.webhook())
		stop := r.start(0)
		var all []*incident.Incident
		for range 120 {
			switch action := random.IntN(8); {
			case action < 2 || len(all) == 0:
				all = append(all, opened(fmt.Sprint("i", len(all))))
				r.write(all[len(all)-1])
			case action == 2:
				r.write(reranked(all[random.IntN(len(all))]))
			case action == 3:
				r.write(ended(all[random.IntN(len(all))]))
			case action == 4:
				to.status.Store([]int32{http.StatusOK, http.StatusOK, http.StatusBadGateway, http.StatusUnauthorized, 0, hang}[random.IntN(6)])
			case action == 5:
				stop()
				stop = r.start(0)
			default:
				time.Sleep(time.Duration(random.IntN(5)) * time.Millisecond)
			}
		}
		stop()
		for _, in := range all {
			r.write(ended(in))
		}
		to.status.Store(http.StatusOK)
		r.drain()
		ids := strings.Fields(to.ids())
		for _, in := range all {
			start, end := slices.Index(ids, in.ID+"-start"), slices.Index(ids, in.ID+"-end")
			if start < 0 || end < start {
				t.Fatalf("seed %d: %s has its start at %d and its end at %d of %v", seed, in.ID, start, end, ids)
			}
		}
	}
}

func TestADestinationThatIsDownOverAnIncidentDelaysNoOther(t *testing.T) {
	t.Parallel()
	down, stuck := newReceiver(t), newReceiver(t)
	r := newRig(t, store.Config{}, down.webhook(), stuck.webhook())
	down.status.Store(http.StatusServiceUnavailable)
	stuck.status.Store(hang)
	r.start(0)
	in := opened("a")
	r.write(in)
	testenv.Eventually(t, "the backlog to show", func() bool {
		return testutil.ToFloat64(r.queued.WithLabelValues("out")) == 1 && testutil.ToFloat64(r.retries.WithLabelValues("out")) > 0 &&
			testutil.ToFloat64(r.up.WithLabelValues("out")) == 0 && stuck.attempts.Load() == 1
	})
	r.write(ended(in))
	down.status.Store(http.StatusOK)
	down.await(t, "a-end")
	down.expect(t, "a-start a-end")
	if first := bodies[payload](t, down)[0]; !first.End.IsZero() || stuck.attempts.Load() != 1 {
		t.Errorf("the start is %+v, and the other has had %d requests", first, stuck.attempts.Load())
	}
	testenv.Eventually(t, "the backlog to go", func() bool { return testutil.ToFloat64(r.queued.WithLabelValues("out")) == 0 })
}

func TestAStoppingHubReadsPastChangesThatConcernNobody(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, to.webhook())
	others := many(changesAtOnce + 1)
	for _, in := range others {
		in.Hooks = nil
	}
	r.write(append(others, opened("a"))...)
	r.drain()
	to.expect(t, "a-start")
}

func TestARefusedMessageIsCountedAndHoldsUpNothing(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, to.webhook())
	to.status.Store(http.StatusBadRequest)
	in := opened("a")
	r.write(in)
	r.drain()
	to.status.Store(http.StatusOK)
	r.write(ended(in))
	r.drain()
	to.expect(t, "a-end")
	if r.lost(rejected) != 1 {
		t.Errorf("%d are counted as refused", r.lost(rejected))
	}
}

func TestCorrectedCredentialsDeliverWhatWasRefused(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, to.webhook())
	to.status.Store(http.StatusUnauthorized)
	r.start(0)
	r.write(ended(opened("a")))
	testenv.Eventually(t, "the refusal", func() bool { return testutil.ToFloat64(r.retries.WithLabelValues("out")) == 1 })
	to.status.Store(http.StatusOK)
	r.setHooks("webhook: {incidents: true, url: '" + to.url + "', headers: [{name: X-Key, value: right}]}")
	to.await(t, "a-end")
	to.expect(t, "a-start a-end")
}

func TestAHookWhoseNewSettingsCannotBeUsedGoesOn(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, to.webhook())
	r.start(0)
	r.write(opened("a"))
	r.awaitAnswered("a")
	r.setHooks("webhook: {incidents: true, url: '" + to.url + "', bearerToken: {name: missing, key: token}}")
	testenv.Eventually(t, "the fault to show", func() bool { return testutil.ToFloat64(r.configured.WithLabelValues("out")) == 0 })
	r.write(ended(opened("a")))
	to.await(t, "a-end")
}

func TestAHookThatMovesOrGoesEndsWhatItBegan(t *testing.T) {
	t.Parallel()
	old, next := newReceiver(t), newReceiver(t)
	r := newRig(t, store.Config{}, old.webhook())
	r.start(testenv.Patience)
	r.write(opened("a"))
	r.awaitAnswered("a")
	r.setHooks(next.webhook())
	next.await(t, "a-start")
	old.expect(t, "a-start a-withdrawn")
	if last := bodies[payload](t, old)[1]; last.Event != incident.Ended || !last.Withdrawn || last.End.IsZero() {
		t.Errorf("the old destination got %+v", last)
	}

	r.awaitAnswered("a")
	r.setHooks("webhook: {url: '" + next.url + "'}")
	next.await(t, "a-withdrawn")
	next.expect(t, "a-start a-withdrawn")
}

func TestAHookWhoseAddressWasWrongKeepsItsBacklog(t *testing.T) {
	t.Parallel()
	wrong, right := newReceiver(t), newReceiver(t)
	wrong.status.Store(http.StatusNotFound)
	r := newRig(t, store.Config{}, wrong.webhook())
	r.start(10 * time.Millisecond)
	r.write(many(2)...)
	testenv.Eventually(t, "an attempt", func() bool { return wrong.attempts.Load() > 0 })
	r.setHooks(right.webhook())
	right.await(t, "i001-end")
	right.expect(t, "i000-start i000-end i001-start i001-end")
}

func TestAnIncidentThatTheStoreLosesStillEnds(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, to.webhook())
	in := opened("a")
	r.write(in)
	r.drain()
	to.status.Store(http.StatusBadGateway)
	stop := r.start(0)
	r.write(ended(in), ended(opened("untold")))
	to.awaitAttempt(t)
	stop()
	_, _, err := r.cfg.Store.Prune(t.Context(), time.Now().Add(2*store.DefaultMaxAge))
	check(t, err)
	to.status.Store(http.StatusOK)
	r.drain()
	// A request that was on its way at the stop may have been taken too, with the link that still worked then.
	isEndWithoutLink := func(p payload) bool {
		return p.ID == "a" && !p.End.IsZero() && p.Service == pg && p.Summary == in.Summary && p.Link == ""
	}
	if taken := bodies[payload](t, to); !slices.ContainsFunc(taken, isEndWithoutLink) {
		t.Errorf("the receiver has %+v", taken)
	}
}

func TestWhatIsStaleOrMergedBeforeItsTurnIsNotTold(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, to.webhook())
	old, merged := opened("old"), ended(opened("merged"))
	old.Start = old.Start.Add(-2 * stale)
	merged.MergedInto = "kept"
	r.write(ended(old), merged, opened("kept"))
	r.drain()
	to.expect(t, "kept-start")
	if r.lost(expired) != 1 {
		t.Errorf("%d are counted as expired", r.lost(expired))
	}
}

func TestAHookSeesOnlyItsNamespaces(t *testing.T) {
	t.Parallel()
	shop, stranger := newReceiver(t), newReceiver(t)
	r := newRig(t, store.Config{}, "namespaces: [shop], "+shop.webhook(), "namespaces: [elsewhere], "+stranger.webhook())
	in := opened("a")
	r.write(in)
	r.drain()
	// It loses the right to see the incident, but not its end.
	r.setHooks("namespaces: [elsewhere], "+shop.webhook(), "namespaces: [elsewhere], "+stranger.webhook())
	in.Causes[1].Reason = "pg has leaked"
	r.write(ended(reranked(in)))
	r.drain()
	shop.expect(t, "a-start a-end")
	stranger.expect(t, "")
	for i, request := range shop.requests() {
		body := string(request.body)
		if got := bodies[payload](t, shop)[i]; strings.Contains(body, "pg") || strings.Contains(body, "queries") || got.Namespace != "shop" || got.Service != incident.Hidden {
			t.Errorf("got %s", body)
		}
	}

	network := opened("network")
	network.Causes = []incident.Cause{{Service: "cluster", Reason: "packets were lost"}}
	network.Affected = []incident.Affected{{Service: "cluster"}}
	r.write(network)
	r.drain()
	stranger.expect(t, "network-start")
}

// The file is the fixture of the stored progress: it must be read in every later release.
func TestTheFirstVersionsProgressStillResolvesItsAlert(t *testing.T) {
	t.Parallel()
	stored, err := os.ReadFile("testdata/progress.v1.json")
	check(t, err)
	to := newReceiver(t)
	r := newRig(t, store.Config{}, "alertmanager: {incidents: true, urls: ['"+to.url+"']}")
	hook, err := r.cfg.Store.AlertHook(t.Context(), "out")
	check(t, err)
	check(t, r.cfg.Store.SaveDeliveries(t.Context(), hook, []store.Delivery{
		{Incident: "5be1c07a93d2f468", Stage: store.Begun, Progress: stored}, {Incident: "bad", Stage: store.Begun, Progress: stored[:50]},
	}, nil))
	r.drain()
	got := bodies[[]postable](t, to)
	if len(got) != 1 || got[0][0].Labels["incident"] != "5be1c07a93d2f468" || got[0][0].EndsAt.After(time.Now()) ||
		got[0][0].Annotations["cause"] != pg || r.lost(damaged) != 1 {
		t.Errorf("got %+v, and %d are damaged", got, r.lost(damaged))
	}
}

func FuzzProgress(f *testing.F) {
	stored, err := os.ReadFile("testdata/progress.v1.json")
	check(f, err)
	f.Add(stored)
	f.Fuzz(func(_ *testing.T, stored []byte) {
		for _, format := range []format{alertmanager{}, webhook{}, otlp{}, slack{}} {
			d, err := readDelivery(store.Delivery{Stage: store.Begun, Progress: stored})
			if err != nil {
				return
			}
			now := time.Now()
			d.view.Incident = d.progress.Last
			d.kind, _ = format.next(d, now)
			if format, ok := format.(stateful); ok {
				format.prepare(d, now)
			}
			_, _, _ = format.encode([]*delivery{d}, now)
			d.remember()
		}
	})
}
