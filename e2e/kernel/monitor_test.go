//go:build kernel

package kernel_test

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/nicagent"
)

const (
	// countingInterval is long enough for an emulated machine to poll some fifty cgroups.
	countingInterval = 250 * time.Millisecond
	// judgingInterval is for the tests that wait for an impact.
	judgingInterval = 50 * time.Millisecond
	warmup          = 2 * time.Second

	kernelPrefix = "kernel:"
)

// monitor is the hook of a real agent. It keeps what that says of each service.
type monitor struct {
	// stop may be called before the test ends.
	stop func()

	mu       sync.Mutex
	services map[string]*observed
}

// observed is what the agent has said of one service so far.
type observed struct {
	// reading is the kernel source's latest, which was made at readAt.
	reading   reading
	readAt    time.Time
	ticks     int
	warm      bool
	announced []announcement
	impact    lmap.Impact
	warnings  []string
	down      bool
}

// announcement is the start or a change of an anomaly that has an impact.
type announcement struct {
	impact lmap.Impact
	blamed string
}

func newMonitor() *monitor { return &monitor{services: map[string]*observed{}} }

// watch runs a shim and an agent on the groups, and returns once each has a reading.
func watch(t testing.TB, interval time.Duration, groups ...*group) *monitor {
	t.Helper()
	return watchWith(t, interval, nil, groups...)
}

func watchWith(t testing.TB, interval time.Duration, others []v1alpha1.StaticTarget, groups ...*group) *monitor {
	t.Helper()
	spec := v1alpha1.MetricMonitorSpec{StaticTargets: others}
	spec.Interval = &metav1.Duration{Duration: interval}
	spec.Detector.Warmup = &metav1.Duration{Duration: max(warmup, 20*interval)}
	for _, g := range groups {
		spec.StaticTargets = append(spec.StaticTargets, v1alpha1.StaticTarget{Service: g.service, Cgroup: g.Target()})
	}
	m := newMonitor()
	m.run(t, groups, func(ctx context.Context, agent nicagent.Config) error {
		shim := hostshim.Config{Kernel: hostshim.KernelOn, Monitors: []v1alpha1.MetricMonitor{{Spec: spec}}, Logger: agent.Logger}
		return standalone.Run(ctx, shim, agent)
	})
	return m
}

// run keeps an agent running until the test ends, and returns once each group has a reading.
func (m *monitor) run(t testing.TB, groups []*group, runAgent func(context.Context, nicagent.Config) error) {
	t.Helper()
	var log rig.Output
	config := nicagent.Config{Logger: slog.New(slog.NewTextHandler(&log, nil)), Hooks: map[string]hooks.Hook{"test": m}}
	ctx, cancel := context.WithCancel(t.Context())
	var agent sync.WaitGroup
	m.stop = func() {
		cancel()
		agent.Wait()
	}
	agent.Go(func() {
		if err := runAgent(ctx, config); err != nil {
			t.Errorf("%+v", err)
		}
	})
	t.Cleanup(func() {
		m.stop()
		if t.Failed() {
			t.Logf("The log:\n%.4000s", &log)
		}
	})
	for _, g := range groups {
		testenv.Eventually(t, "a reading of "+g.service, func() bool {
			if t.Failed() {
				t.FailNow()
			}
			return m.of(g).reading != nil
		})
	}
}

// Needs implements hooks.Selective.
func (*monitor) Needs() hooks.Needs { return hooks.AnomalousTicks | hooks.CalmTicks | hooks.Readings }

// Handle implements hooks.Hook.
func (m *monitor) Handle(_ context.Context, event *hooks.Event) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.services[event.Service] == nil {
		m.services[event.Service] = &observed{}
	}
	service := m.services[event.Service]
	switch event.Kind {
	case hooks.Tick:
		service.addTick(event)
	case hooks.Warning:
		service.warnings = append(service.warnings, event.Detail)
	case hooks.SourceDown, hooks.SourceUp:
		if strings.HasPrefix(event.Source, kernelPrefix) {
			service.down = event.Kind == hooks.SourceDown
		}
	default:
	}
	return nil
}

func (o *observed) addTick(event *hooks.Event) {
	verdict := &event.Verdict
	o.ticks++
	o.warm = verdict.Warmup == 1
	isNews := verdict.Transition == lmap.AnomalyStart || verdict.Transition == lmap.AnomalyChange
	if isNews && verdict.Impact != "" {
		o.announced = append(o.announced, announcement{verdict.Impact, verdict.Top[0].Metric})
	}
	o.impact = verdict.Impact
	for _, r := range event.Readings {
		if strings.HasPrefix(r.Source.ID, kernelPrefix) && len(r.Values) > 0 {
			o.reading = readingOf(r)
			o.readAt = r.Time
		}
	}
}

func (m *monitor) of(g *group) observed {
	m.mu.Lock()
	defer m.mu.Unlock()
	if service := m.services[g.service]; service != nil {
		return *service
	}
	return observed{}
}

// service is a watched group, as one test sees it.
type service struct {
	*group
	t       testing.TB
	monitor *monitor
	// baseline is taken from every counter, so that a test can leave out its own preparations.
	baseline reading
}

func (m *monitor) service(t testing.TB, g *group) *service {
	return &service{group: g, t: t, monitor: m}
}

func (s *service) observed() observed { return s.monitor.of(s.group) }

// read returns a reading that was made after the call.
func (s *service) read() reading {
	s.t.Helper()
	asked := time.Now()
	var latest observed
	testenv.Eventually(s.t, "a new reading of "+s.service, func() bool {
		latest = s.observed()
		return latest.readAt.After(asked)
	})
	return latest.reading.minus(s.baseline)
}

// startCounting leaves out of later readings all that has happened so far.
func (s *service) startCounting() {
	s.t.Helper()
	s.baseline = nil
	s.read()
	s.baseline = s.read()
}

// patientReadings is how many readings a value may take to appear. Together they are well short of
// the 10 s after which the kernel forgets a waiting request, which would hide one that it had lost.
const patientReadings = 8

// await waits for values that follow from what other goroutines or processes have yet to do.
func (s *service) await(want reading) {
	s.t.Helper()
	var got reading
	defer func() {
		if s.t.Failed() {
			s.t.Logf("%s has %v", s.service, got)
		}
	}()
	testenv.Eventually(s.t, s.service+" to have "+strings.Join(slices.Sorted(maps.Keys(want)), ", "), func() bool {
		got = s.read()
		return got.differences(want) == ""
	})
}

// expect waits until the series have these values, checks that they keep them, and returns the reading.
func (s *service) expect(want reading) reading {
	s.t.Helper()
	for range patientReadings {
		if s.read().differences(want) == "" {
			break
		}
	}
	got := s.read()
	if differences := got.differences(want); differences != "" {
		s.t.Fatalf("%s: %s\nIt has %v", s.service, differences, got)
	}
	return got
}

// awaitHealth waits for the end of the warm-up and of any impact. An anomaly without one may be the machine's other work.
func (s *service) awaitHealth() {
	s.t.Helper()
	testenv.Eventually(s.t, s.service+" to be judged healthy", func() bool {
		latest := s.observed()
		return latest.warm && latest.impact == ""
	})
}

// provoke starts a fault in the service when that is healthy, and waits for an impact that is blamed on a
// metric which has the text in its name. It returns what was announced before that.
func (s *service) provoke(impact lmap.Impact, metric string, fault func()) (before []announcement) {
	s.t.Helper()
	s.awaitHealth()
	earlier := len(s.observed().announced)
	fault()
	defer func() {
		if s.t.Failed() {
			s.t.Logf("The agent announced %v", s.observed().announced)
		}
	}()
	testenv.Eventually(s.t, "the impact "+string(impact), func() bool {
		news := s.observed().announced[earlier:]
		at := slices.IndexFunc(news, func(a announcement) bool { return a.impact == impact && strings.Contains(a.blamed, metric) })
		before = news[:max(at, 0)]
		return at >= 0
	})
	return before
}

// scenario is a test that needs one watched service and nothing else.
type scenario struct {
	name string
	run  func(*service)
}

// runScenarios gives each a cgroup of its own. They share a shim, because loading the programs is the costly part.
func runScenarios(t *testing.T, scenarios []scenario) {
	var groups []*group
	for _, each := range scenarios {
		groups = append(groups, newGroup(t, strings.ToLower(each.name)))
	}
	m := watch(t, countingInterval, groups...)
	for i, each := range scenarios {
		t.Run(each.name, func(t *testing.T) {
			t.Parallel()
			each.run(m.service(t, groups[i]))
		})
	}
}
