package score

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

const (
	// shortPauseWithin comes from the project's targets.
	shortPauseWithin = time.Second
	rivalMetric      = "kernel_runqueue_rival_seconds_total"
	limitPrefix      = "cgroup_cpu_throttled_"
)

// KernelFigures count the faults that have a target only when the kernel's metrics are read.
type KernelFigures struct {
	// ShortPauses counts every pause of 400 ms, whether or not a request met it, and those that were reported in time.
	ShortPauses Tally
	// Rivals and Limits count the noisy neighbours and the CPU limits that hurt or were reported, and those that were rightly named.
	Rivals, Limits Tally
}

func (k *KernelFigures) addFault(f FaultOutcome) {
	reported := f.Report != nil
	switch {
	case f.Kind == run.ShortPause:
		k.ShortPauses.count(reported && f.Delay() <= shortPauseWithin)
	case !f.Hurt && !reported:
		// Such a fault leaves nothing to explain.
	case f.Kind == run.NoisyNeighbour:
		k.Rivals.count(f.namesRival())
	case f.Kind == run.Throttle || f.Kind == run.TighteningThrottle:
		k.Limits.count(len(f.blamed(limitPrefix)) > 0 && len(f.blamed(rivalMetric)) == 0)
	}
}

func (f FaultOutcome) namesRival() bool {
	label := "rival=" + strconv.Quote(f.Rival)
	return slices.ContainsFunc(f.blamed(rivalMetric), func(metric string) bool { return strings.Contains(metric, label) })
}

// blamed returns the metrics with a prefix that an anomaly's start or one of its impacts blamed while the fault lasted.
func (f FaultOutcome) blamed(prefix string) []string {
	var metrics []string
	for _, anomaly := range f.Anomalies {
		if f.Contains(anomaly.Start) {
			metrics = append(metrics, anomaly.Top...)
		}
		for _, report := range anomaly.Reports {
			if f.Contains(report.Time) {
				metrics = append(metrics, report.Top...)
			}
		}
	}
	metrics = slices.DeleteFunc(metrics, func(metric string) bool { return !strings.HasPrefix(metric, prefix) })
	slices.Sort(metrics)
	return slices.Compact(metrics)
}
