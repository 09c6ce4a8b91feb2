package hostshim

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cgroup"
	"github.com/microview-io/microview/hostshim/internal/pace"
	"github.com/microview-io/microview/hostshim/internal/process"
	"github.com/microview-io/microview/hostshim/internal/scrape"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/series/presets"
	"github.com/microview-io/microview/lmap/metric"
)

// defaultBudgetPercent leaves an exporter that answers within 3 ms at the default interval.
const defaultBudgetPercent = 3

// addMonitor registers a monitor's services, and makes a poller for each target.
func (s *Shim) addMonitor(ctx context.Context, monitor v1alpha1.MetricMonitor) error {
	if err := monitor.Validate(); err != nil {
		return err
	}
	analysis := monitor.Spec.Analysis
	analysis.Default()
	wantsKernel := monitor.Spec.Kernel == nil || *monitor.Spec.Kernel
	targets := map[string][]v1alpha1.StaticTarget{}
	for _, target := range monitor.Spec.StaticTargets {
		name := cmp.Or(target.Service, monitor.Name)
		if len(targets[name]) == 0 {
			if err := s.registry.addMonitored(name, settings{analysis: analysis, hooks: monitor.Spec.Hooks, origin: &controlpb.Origin{ServiceName: monitor.Spec.ServiceName}}); err != nil {
				return err
			}
		}
		p, err := newPoller(ctx, s.registry, name, target, &analysis, false)
		if err != nil {
			return err
		}
		s.pollers = append(s.pollers, p)

		target.Service = name
		target.Scrape = v1alpha1.Scrape{} // the same URL at two paces is still the same
		if slices.Contains(targets[name], target) {
			return fmt.Errorf("service %s lists %s twice: remove one", name, p.id)
		}
		targets[name] = append(targets[name], target)
		if s.registry.hasSource(name, p.id) { // URLs that differ only in their query
			p.id = fmt.Sprintf("%s#%d", p.id, len(targets[name]))
		}
		s.registry.setSource(name, p.id, sourceState{})
		if target.Cgroup != "" && wantsKernel {
			s.staticKernel = append(s.staticKernel, &kernelSource{service: name, id: kernelPrefix + p.id, cgroup: target.Cgroup, interval: p.interval})
		}
	}
	return nil
}

func newPoller(ctx context.Context, r *registry, service string, target v1alpha1.StaticTarget, analysis *v1alpha1.Analysis, isPod bool) (*poller, error) {
	p := &poller{registry: r, service: service, interval: analysis.Interval.Duration}
	// Zero would say that the source has no poller.
	p.state.poller = rand.Uint64() | 1
	pacing := pace.Config{Interval: p.interval}
	var err error
	switch {
	case target.URL != "":
		p.id = scrape.Name(target.URL)
		wanted := cmp.Or(target.Scrape, analysis.Scrape)
		pacing.Period = wanted.Period.Duration
		pacing.Budget = cmp.Or(wanted.BudgetPercent, defaultBudgetPercent) / 100
		p.consultPresets = func(series []metric.Series) presets.Scraping {
			return presets.ScrapingOf(series, analysis.DisabledPresets)
		}
		p.source, err = scrape.Open(ctx, target.URL, scrape.Options{
			Timeout: max(pace.LeastTimeout, p.interval), Pod: isPod, Waiting: p.noteWait,
			Keep: func(name string) bool {
				_, judged := analysis.Rule(name)
				return judged
			},
		})
	case target.Cgroup != "":
		p.id = target.Cgroup
		p.source, err = cgroup.Open(target.Cgroup)
	default:
		p.id = fmt.Sprintf("pid:%d", target.PID)
		p.source, err = process.Open(int(target.PID))
	}
	p.pacer = pace.New(pacing)
	return p, err
}
