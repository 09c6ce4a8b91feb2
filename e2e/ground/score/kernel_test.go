package score

import (
	"testing"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

func TestKernelFigures(t *testing.T) {
	const (
		limit      = "cgroup_cpu_throttled_seconds_total"
		rival      = `kernel_runqueue_rival_seconds_total{rival="neighbour-of-app"}`
		otherRival = `kernel_runqueue_rival_seconds_total{rival="neighbour-of-app-quiet"}`
	)
	anomaly := func(second float64, atStart, atImpact string) []Anomaly {
		report := Report{Time: at(second), Impact: "saturation", Top: []string{"up", atImpact}}
		return []Anomaly{{Service: "app", Span: run.Span{Start: at(second), End: at(second + 1)}, Top: []string{atStart}, Reports: []Report{report}}}
	}
	met, missed := Tally{1, 1}, Tally{0, 1}
	// The example's faults hurt at 100 s, and not at 500 s.
	for name, c := range map[string]struct {
		kind      string
		start     float64
		anomalies []Anomaly
		want      KernelFigures
	}{
		"a pause in time":         {run.ShortPause, 500, anomaly(501, "", ""), KernelFigures{ShortPauses: met}},
		"a pause too late":        {run.ShortPause, 500, anomaly(501.1, "", ""), KernelFigures{ShortPauses: missed}},
		"a pause that nobody met": {run.ShortPause, 500, nil, KernelFigures{ShortPauses: missed}},
		"a rival at the start":    {run.NoisyNeighbour, 100, anomaly(101, rival, ""), KernelFigures{Rivals: met}},
		"a rival at the impact":   {run.NoisyNeighbour, 500, anomaly(501, "", rival), KernelFigures{Rivals: met}},
		"the wrong rival":         {run.NoisyNeighbour, 100, anomaly(101, otherRival, ""), KernelFigures{Rivals: missed}},
		"a rival afterwards":      {run.NoisyNeighbour, 100, anomaly(111, rival, rival), KernelFigures{Rivals: missed}},
		"an unreported rival":     {run.NoisyNeighbour, 100, nil, KernelFigures{Rivals: missed}},
		"a harmless rival":        {run.NoisyNeighbour, 500, nil, KernelFigures{}},
		"a limit":                 {run.Throttle, 100, anomaly(101, "", limit), KernelFigures{Limits: met}},
		"a limit and a rival":     {run.TighteningThrottle, 100, anomaly(101, otherRival, limit), KernelFigures{Limits: missed}},
		"no limit":                {run.Throttle, 100, anomaly(101, "", ""), KernelFigures{Limits: missed}},
	} {
		r := exampleRun()
		r.Faults = []run.Fault{{Service: "app", Kind: c.kind, Rival: "neighbour-of-app", Span: run.Span{Start: at(c.start), End: at(c.start + 10)}}}
		for sources, want := range map[run.Sources]KernelFigures{run.Kernel: c.want, run.AllSources: c.want, run.Exporters: {}} {
			r.Sources = sources
			if got := Judge(r, c.anomalies).Figures().Kernel; got != want {
				t.Errorf("%s, with the sources %s: got %+v, want %+v", name, sources, got, want)
			}
		}
	}
}
