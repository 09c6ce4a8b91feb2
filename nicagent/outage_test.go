package nicagent

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/internal/transport"
)

const ms = time.Millisecond

// stepper takes one pipeline through its ticks, and notes each Stall and Fail that its LMAP gets.
type stepper struct {
	*pipeline
	began    time.Time
	since    time.Duration
	detached bool
	calls    []string
}

func newStepper(s *controlpb.Service) *stepper {
	st := &stepper{pipeline: &pipeline{emit: func(*hooks.Event, bool) {}}, began: time.Now()}
	st.follow(s)
	return st
}

func (s *stepper) follow(service *controlpb.Service) {
	plan := newPlan(service, nil)
	plan.recordTo(s)
	s.apply(plan, scripted{})
}

func (s *stepper) Record(call mvr.Call) {
	switch call.Op {
	case mvr.Stall:
		s.calls = append(s.calls, fmt.Sprint(s.since, " stall ", call.Waited))
	case mvr.Fail:
		s.calls = append(s.calls, fmt.Sprint(s.since, " fail"))
	default:
	}
}

// runUntil steps every 100 ms. The script fills in the read, if the source has a region.
func (s *stepper) runUntil(end time.Duration, script func(since time.Duration, read *transport.Read)) {
	for s.since < end {
		s.since += 100 * ms
		reads := s.appendReads(nil)
		if len(reads) > 0 {
			script(s.since, &reads[0])
		}
		s.step(s.began.Add(s.since), reads, s.detached)
	}
}

func (s *stepper) want(t *testing.T, calls ...string) {
	t.Helper()
	if !slices.Equal(s.calls, calls) {
		t.Errorf("got %q, want %q", s.calls, calls)
	}
}

func answering(since time.Duration, read *transport.Read) {
	read.Frame.SetStamp(since)
	read.Frame.SetCondition(region.Condition{})
}

func silent(time.Duration, *transport.Read) {}

func TestAStallLastsWhileTheShimSaysThatItWaits(t *testing.T) {
	s := newStepper(service("a", "100ms", 1))
	s.runUntil(time.Second, answering)
	s.runUntil(1300*ms, func(since time.Duration, read *transport.Read) {
		read.Frame.SetCondition(region.Condition{Waited: since - 950*ms})
	})
	s.runUntil(2*time.Second, answering)
	s.want(t, "1.1s stall 150ms", "1.2s stall 250ms", "1.3s stall 350ms")
}

func TestSilenceAloneIsNoOutage(t *testing.T) {
	for name, script := range map[string]func(time.Duration, *transport.Read){
		"a frozen shim":      silent,
		"a broken transport": func(_ time.Duration, read *transport.Read) { read.Err = transport.ErrGone },
		"a torn word":        func(since time.Duration, read *transport.Read) { read.Frame[3] = 1<<31 | uint64(since/ms) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newStepper(service("a", "100ms", 1))
			s.runUntil(time.Second, answering)
			s.runUntil(time.Minute, script)
			s.want(t)
		})
	}
}

func TestTheLastWordOfAFrozenShimIsNoLastingStall(t *testing.T) {
	frozen := func(_ time.Duration, read *transport.Read) {
		read.Frame.SetCondition(region.Condition{Waited: 120 * ms})
	}
	s := newStepper(service("a", "100ms", 1))
	s.runUntil(time.Second, answering)
	s.runUntil(time.Minute, frozen)
	s.want(t, "1.1s stall 120ms", "1.2s stall 120ms")

	late := newStepper(service("a", "100ms", 1))
	late.runUntil(time.Minute, frozen)
	late.want(t)
}

func TestEachFailureIsToldOnce(t *testing.T) {
	s := newStepper(service("a", "100ms", 1))
	for _, from := range []time.Duration{time.Second, 11 * time.Second} {
		s.runUntil(from, answering)
		s.runUntil(from+5*time.Second, func(_ time.Duration, read *transport.Read) { read.Frame.SetCondition(region.Condition{Failed: true}) })
	}
	s.want(t, "1.1s fail", "11.1s fail")
}

func TestACrashIsAFailureOnlyOfASourceThatHasAnswered(t *testing.T) {
	crashed := service("a", "100ms", 1)
	crashed.Sources[0] = &controlpb.Source{Id: "source", Error: "it has gone", Failed: true}
	never := newStepper(crashed)
	never.runUntil(time.Minute, silent)
	never.want(t)

	s := newStepper(service("a", "100ms", 1))
	s.runUntil(time.Second, answering)
	s.follow(crashed)
	s.runUntil(1200*ms, silent)
	s.follow(service("a", "100ms", 1)) // as a bridge does, for a larger region
	s.runUntil(2*time.Second, answering)
	s.follow(crashed)
	s.runUntil(time.Minute, silent)
	s.want(t, "2.4s fail")
}

func application(live bool) *stepper {
	s := service("a", "100ms", 1)
	s.Sources[0].Live = live
	s.Sources[0].Bridged = !live
	return newStepper(s)
}

func beating(period time.Duration) func(time.Duration, *transport.Read) {
	return func(since time.Duration, read *transport.Read) { read.Frame.SetStamp(1 + since.Truncate(period)) }
}

func TestAnApplicationWhoseStampStopsHasStalled(t *testing.T) {
	live := application(true)
	live.runUntil(2*time.Second, beating(250*ms))
	live.runUntil(2600*ms, silent)
	live.runUntil(5*time.Second, beating(250*ms))
	live.want(t, "2.5s stall 250ms", "2.6s stall 350ms")

	// This bridge's collectors are so slow that it publishes only once a second.
	bridge := application(false)
	bridge.runUntil(10*time.Second, beating(time.Second))
	bridge.runUntil(13200*ms, silent)
	bridge.want(t, "13.2s stall 2.2s")
}

func TestAnApplicationIsNotBlamedForTimeThatNobodySaw(t *testing.T) {
	suspended := application(true)
	suspended.runUntil(2*time.Second, beating(250*ms))
	suspended.since += time.Hour
	suspended.runUntil(suspended.since+300*ms, silent)
	suspended.want(t)

	detached := application(true)
	detached.runUntil(2*time.Second, beating(250*ms))
	detached.detached = true
	detached.runUntil(time.Minute, silent)
	detached.want(t)
}

func TestAnApplicationThatClosesBesideAFrozenShimHasNotStalled(t *testing.T) {
	s := application(true)
	s.runUntil(2*time.Second, beating(250*ms))
	s.runUntil(time.Minute, func(_ time.Duration, read *transport.Read) { read.Frame.SetCondition(region.Condition{Left: true}) })
	s.want(t)
}

func TestOnlyACounterThatIsNewAtItsSourceCountsFromZero(t *testing.T) {
	const lifetime = 1e6
	counters := func(series int, analysis string, poller uint64) *controlpb.Service {
		s := service("a", "100ms", 2)
		s.Analysis = []byte(analysis)
		s.Sources[0].Poller = poller
		s.Sources[0].Series = s.Sources[0].Series[:series]
		for _, series := range s.Sources[0].Series {
			series.Kind = controlpb.Series_COUNTER
		}
		return s
	}
	const excluding = `{"exclude":["m1"]}`
	for name, c := range map[string]struct {
		plans    []*controlpb.Service
		fromZero bool
	}{
		"it is new":                  {[]*controlpb.Service{counters(1, `{}`, 1), counters(2, `{}`, 1)}, true},
		"the agent had left it out":  {[]*controlpb.Service{counters(2, excluding, 0), counters(2, `{}`, 0)}, false},
		"the poller had left it out": {[]*controlpb.Service{counters(1, excluding, 1), counters(1, `{}`, 1), counters(2, `{}`, 3)}, false},
	} {
		s := newStepper(c.plans[0])
		highest := 0.0
		s.emit = func(e *hooks.Event, _ bool) {
			if i := slices.Index(e.Verdict.Names, "m1"); i >= 0 && e.Verdict.Features[i] > highest {
				highest = e.Verdict.Features[i]
			}
		}
		for _, plan := range c.plans {
			s.follow(plan)
			s.runUntil(s.since+5*time.Second, func(since time.Duration, read *transport.Read) {
				total := lifetime + 100*since.Seconds()
				read.Frame.Publish(since, []float64{total, total})
			})
		}
		if c.fromZero && highest < lifetime || !c.fromZero && math.Abs(highest-100) > 1 {
			t.Errorf("%s: its highest rate is %v", name, highest)
		}
	}
}
