package lmap

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// fleet is a service whose replicas share a load, read every 100 ms.
type fleet struct {
	*LMAP
	random    *rand.Rand
	aggregate Aggregator
	now       time.Duration
	replicas  []*replica
	born      int
	// load is in requests a second, of which a replica serves up to capacity.
	load        float64
	transitions []string
}

const capacity = 400

type replica struct {
	id                    string
	age                   time.Duration
	dead                  bool
	served, refused, busy float64
}

func newFleet(t *testing.T, seed uint64, aggregation string) *fleet {
	f := &fleet{random: rand.New(rand.NewPCG(seed, 1)), load: 300}
	f.LMAP, _ = New(Config{Warmup: 30 * time.Second})
	f.aggregate, _ = LookupAggregator(aggregation)
	f.add(time.Minute)
	f.run(time.Minute)
	f.want(t)
	return f
}

func (f *fleet) add(age time.Duration) {
	f.born++
	r := &replica{id: fmt.Sprint("pod-", f.born), age: age}
	f.replicas = append(f.replicas, r)
	var series []Series
	for i, name := range []string{`requests_total{code="200"}`, `requests_total{code="503"}`, "cpu_seconds_total", "heap_bytes", "connections"} {
		bare, _, _ := strings.Cut(name, "{")
		series = append(series, Series{Key: name, Name: bare, Labels: name[len(bare):], Kind: []Kind{Counter, Gauge}[i/3], Aggregate: f.aggregate})
	}
	f.SetSeries(r.id, series)
}

// kill ends the newest replica, which is removed only when that has been noticed.
func (f *fleet) kill() {
	r := f.replicas[len(f.replicas)-1]
	r.dead = true
	f.run(2 * time.Second)
	f.replicas = f.replicas[:len(f.replicas)-1]
	f.RemoveSource(r.id)
}

func (f *fleet) run(d time.Duration) (last *Verdict) {
	const step = 100 * time.Millisecond
	// For its first 4 s a replica burns CPU, fills its heap, and takes no requests.
	ready := func(r *replica) bool { return r.age > 4*time.Second && !r.dead }
	for end := f.now + d; f.now < end; {
		f.now += step
		serving := len(slices.DeleteFunc(slices.Clone(f.replicas), func(r *replica) bool { return !ready(r) }))
		for _, r := range f.replicas {
			r.age += step
			if r.dead {
				continue
			}
			offered := 0.0
			if ready(r) {
				offered = f.load / float64(serving) * step.Seconds()
				offered = math.Round(max(0, offered+0.3*math.Sqrt(offered)*f.random.NormFloat64()))
			} else {
				r.busy += 1.5 * step.Seconds()
			}
			served := min(offered, capacity*step.Seconds())
			r.served, r.refused, r.busy = r.served+served, r.refused+offered-served, r.busy+served/1000
			heap := 1e8*min(1, r.age.Seconds()/4) + 1e5*f.random.NormFloat64()
			f.Observe(r.id, f.now, []float64{r.served, r.refused, r.busy, heap, math.Round(served / 2)})
		}
		last = f.Step(time.Unix(0, 0).Add(f.now))
		switch last.Transition {
		case AnomalyStart:
			f.transitions = append(f.transitions, "start "+string(last.Category))
		case AnomalyPersists:
			f.transitions = append(f.transitions, "persists "+string(last.Category))
		case AnomalyEnd:
			f.transitions = append(f.transitions, "end "+string(last.Course))
		default:
		}
	}
	return last
}

// want checks the transitions since it was last called.
func (f *fleet) want(t *testing.T, transitions ...string) {
	t.Helper()
	if !slices.Equal(f.transitions, transitions) {
		t.Fatalf("by %v: %q, want %q", f.now, f.transitions, transitions)
	}
	f.transitions = nil
}

func forFleets(t *testing.T, test func(t *testing.T, f *fleet)) {
	for _, aggregation := range []string{"mean", "sum", "max"} {
		for seed := range uint64(2) {
			t.Run(fmt.Sprint(aggregation, seed), func(t *testing.T) { test(t, newFleet(t, seed, aggregation)) })
		}
	}
}

func TestScalingUnderConstantLoadRaisesNoAlarm(t *testing.T) {
	forFleets(t, func(t *testing.T, f *fleet) {
		f.add(0)
		f.run(time.Second)
		f.add(0)
		f.run(3 * time.Minute)
		f.kill()
		f.run(5 * time.Second)
		f.kill()
		f.run(time.Minute)
		f.want(t)
		f.load = 1000
		f.run(time.Second)
		f.want(t, "start errors")
	})
}

func TestErrorsAreJudgedWhileAReplicaStarts(t *testing.T) {
	forFleets(t, func(t *testing.T, f *fleet) {
		f.add(0)
		f.run(time.Second / 2)
		f.load = 1000
		f.run(time.Second)
		f.want(t, "start errors")
	})
}

func TestAbsorbedOverloadIsTransient(t *testing.T) {
	forFleets(t, func(t *testing.T, f *fleet) {
		f.load = 950
		for range 2 { // together longer than PersistAfter
			f.run(20 * time.Second)
			f.add(0)
		}
		f.run(time.Minute)
		f.want(t, "start errors", "end transient")
	})
}

func TestOverloadBeyondTheReplicasIsPersistentForAsLongAsErrorsLast(t *testing.T) {
	forFleets(t, func(t *testing.T, f *fleet) {
		f.load = 2000
		f.run(10 * time.Second)
		f.add(0)
		if v := f.run(20 * time.Minute); v.Course != Persistent || v.Top[0].Metric != `requests_total{code="503"}` {
			t.Errorf("after 20 minutes: %q, %v", v.Course, v.Top)
		}
		f.want(t, "start errors", "persists errors")
		f.load = 300
		f.run(2 * time.Minute)
		f.want(t, "end persistent")
		f.load = 2000
		f.run(time.Second)
		f.want(t, "start errors")
	})
}
