package microviewprocessor

import (
	"fmt"
	"time"

	"go.opentelemetry.io/collector/component"
)

const (
	longestSetting = time.Minute
	largestBudget  = 100_000
)

// The values of Config.Keep.
const (
	keepAll      = "all"
	keepSymptoms = "symptoms"
)

// Config is the processor's settings.
type Config struct {
	// Extension is the microview extension that has the windows.
	Extension component.ID `mapstructure:"extension"`

	// Wait is how long spans are held for a late verdict. At 0 they pass at once.
	Wait time.Duration `mapstructure:"wait"`
	// MaxWaitingSpans bounds what is held. Past it, the oldest are judged and passed on early.
	MaxWaitingSpans int `mapstructure:"max_waiting_spans"`

	// Lead is how long before its alarm an anomaly is taken to have begun.
	Lead time.Duration `mapstructure:"lead"`
	// ClockSkew widens a window at both ends, for the difference between an agent's clock and an application's.
	ClockSkew time.Duration `mapstructure:"clock_skew"`

	// MaxTracesPerSecond is how many traces are marked for each second of the spans' own time.
	MaxTracesPerSecond int `mapstructure:"max_traces_per_second"`

	// Bystanders also marks the root spans that failed or were slow during another service's anomaly.
	Bystanders bool `mapstructure:"bystanders"`

	// Keep says which spans of an anomaly are marked: "all", or with "symptoms" those that failed or were slow.
	Keep string `mapstructure:"keep"`
	// NormalShare is the share of an anomaly's other traces that "symptoms" marks too, for comparison.
	NormalShare float64 `mapstructure:"normal_share"`

	_ struct{}
}

// Validate returns the first fault.
func (c *Config) Validate() error {
	for _, setting := range []struct {
		name  string
		value time.Duration
	}{{"wait", c.Wait}, {"lead", c.Lead}, {"clock_skew", c.ClockSkew}} {
		// A bare number is read as nanoseconds.
		if setting.value != 0 && (setting.value < time.Millisecond || setting.value > longestSetting) {
			return fmt.Errorf("%s is %v: use 0s, or 1ms to %v, with a unit", setting.name, setting.value, longestSetting)
		}
	}
	switch {
	case c.MaxWaitingSpans < 1:
		return fmt.Errorf("max_waiting_spans is %d: use 1 or more", c.MaxWaitingSpans)
	case c.MaxTracesPerSecond < 1 || c.MaxTracesPerSecond > largestBudget:
		return fmt.Errorf("max_traces_per_second is %d: use 1 to %d", c.MaxTracesPerSecond, largestBudget)
	case c.Keep != "" && c.Keep != keepAll && c.Keep != keepSymptoms:
		return fmt.Errorf("keep is %q: use %s or %s", c.Keep, keepAll, keepSymptoms)
	case !(c.NormalShare >= 0 && c.NormalShare <= 1):
		return fmt.Errorf("normal_share is %v: use 0 to 1", c.NormalShare)
	}
	return nil
}
