package inspect

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/target"
)

// Targets returns the command line's targets under the monitors' settings or, if it has none, the monitors' own.
func Targets(args []string, monitors []v1alpha1.MetricMonitor) ([]Target, error) {
	if len(args) == 0 {
		return targetsOf(monitors)
	}
	list, err := target.Parse(args)
	if err != nil {
		return nil, err
	}
	if len(list.Networks) > 0 {
		return nil, errors.New("an interface has packets and no metrics: give a URL, a cgroup's folder, pid:N or a saved scrape")
	}
	var targets []Target
	for _, static := range list.Static {
		t := Target{StaticTarget: static}
		if t.Analysis, err = analysisFor(static.Service, monitors); err != nil {
			return nil, err
		}
		// The grammar of targets takes any path for a cgroup's folder.
		if info, err := os.Stat(static.Cgroup); static.Cgroup != "" && (err != nil || !info.IsDir()) {
			t.File = static.Cgroup
			t.Cgroup = ""
		}
		targets = append(targets, t)
	}
	return targets, nil
}

func targetsOf(monitors []v1alpha1.MetricMonitor) ([]Target, error) {
	var targets []Target
	for i, monitor := range monitors {
		for _, static := range monitor.Spec.StaticTargets {
			static.Service = cmp.Or(static.Service, monitor.Name)
			targets = append(targets, Target{StaticTarget: static, Analysis: &monitors[i].Spec.Analysis})
		}
	}
	if len(targets) == 0 {
		return nil, errors.New("nothing to inspect: give a target such as http://localhost:9100/metrics, or -f with a monitor that has staticTargets")
	}
	return targets, nil
}

func analysisFor(service string, monitors []v1alpha1.MetricMonitor) (*v1alpha1.Analysis, error) {
	switch len(monitors) {
	case 0:
		return &v1alpha1.Analysis{}, nil
	case 1:
		return &monitors[0].Spec.Analysis, nil
	}
	i := slices.IndexFunc(monitors, func(m v1alpha1.MetricMonitor) bool { return m.Name == service })
	if i < 0 {
		return nil, fmt.Errorf("there are %d monitors, and none is called %s: put a monitor's name before the target, as in %s=TARGET",
			len(monitors), service, cmp.Or(monitors[0].Name, "NAME"))
	}
	return &monitors[i].Spec.Analysis, nil
}
