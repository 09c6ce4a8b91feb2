package detectorconfig

import (
	"errors"
	"fmt"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hostshim"
)

// Overrides are the flags that replace the settings of every live service.
// A field that is nil or empty stands for a flag that was not given.
type Overrides struct {
	Interval  *time.Duration
	Warmup    *time.Duration
	Algorithm string
	Scrape    *v1alpha1.Scrape
}

// Apply puts the overrides into every monitor, and into the settings of discovered services and of
// applications that use the SDK.
// Every error is a fault in the command line, because the monitors were valid before.
func (o Overrides) Apply(shim *hostshim.Config) error {
	if err := o.applyScrape(shim.Monitors); err != nil {
		return err
	}
	for i := range shim.Monitors {
		if err := o.applyToAnalysis(&shim.Monitors[i].Spec.Analysis); err != nil {
			return err
		}
	}
	for i := range shim.NetworkMonitors {
		if err := o.applyToNetwork(&shim.NetworkMonitors[i]); err != nil {
			return err
		}
	}
	if shim.Discovery != nil {
		if err := o.applyToAnalysis(&shim.Discovery.Analysis); err != nil {
			return err
		}
	}
	return o.applyToAnalysis(&shim.SDKAnalysis)
}

// scrapeFlags turns the names of fields into those of their flags.
var scrapeFlags = strings.NewReplacer("scrape.period", "--scrape-period", "scrape.budgetPercent", "--scrape-budget")

// applyScrape replaces the pace of every exporter, also of one that has its own.
func (o Overrides) applyScrape(monitors []v1alpha1.MetricMonitor) error {
	if o.Scrape == nil {
		return nil
	}
	if *o.Scrape == (v1alpha1.Scrape{}) {
		return usage.Error(errors.New("--scrape-period or --scrape-budget is 0: choose a period from 10ms to 1h, or a budget from 0.01 to 100"))
	}
	if err := (&v1alpha1.Analysis{Scrape: *o.Scrape}).Validate(); err != nil {
		return usage.Error(errors.New(scrapeFlags.Replace(err.Error())))
	}
	for i := range monitors {
		spec := &monitors[i].Spec
		spec.Scrape = *o.Scrape
		for j := range spec.StaticTargets {
			spec.StaticTargets[j].Scrape = v1alpha1.Scrape{}
		}
	}
	return nil
}

func (o Overrides) applyToAnalysis(analysis *v1alpha1.Analysis) error {
	analysis.Default()
	if o.Interval != nil {
		analysis.Interval.Duration = *o.Interval
	}
	if o.Warmup != nil {
		analysis.Detector.Warmup.Duration = *o.Warmup
	}
	if o.Algorithm != "" && o.Algorithm != analysis.Detector.Algorithm {
		analysis.Detector.Algorithm = o.Algorithm
		// Only the classic algorithm has a rank, so one that was set does not carry over.
		analysis.Detector.Rank = 0
	}
	if err := analysis.Validate(); err != nil {
		// The message starts with the field's name, and two hyphens turn that into the flag's.
		return usage.Error(fmt.Errorf("--%w", err))
	}
	return nil
}

// applyToNetwork takes the interval as the monitor's epoch, or the shortest epoch if that is longer.
// A monitor from a file keeps its own epoch unless the interval is overridden.
func (o Overrides) applyToNetwork(monitor *v1alpha1.NetworkMonitor) error {
	analysis := v1alpha1.Analysis{Detector: monitor.Spec.Detector}
	if err := o.applyToAnalysis(&analysis); err != nil {
		return err
	}
	monitor.Spec.Detector = analysis.Detector
	if o.Interval != nil || fromCommandLine(monitor.TypeMeta) {
		monitor.Spec.Epoch = &metav1.Duration{Duration: max(analysis.Interval.Duration, v1alpha1.MinEpoch)}
	}
	if err := monitor.Spec.Validate(); err != nil {
		return usage.Error(fmt.Errorf("with this --interval, the %w", err))
	}
	return nil
}

// fromCommandLine reports whether a monitor was made to hold the command line's targets.
// A monitor that was read from a file always has a kind.
func fromCommandLine(monitor metav1.TypeMeta) bool { return monitor.Kind == "" }
