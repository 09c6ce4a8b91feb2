package microviewextension

import (
	"fmt"
	"time"

	"go.opentelemetry.io/collector/config/configgrpc"
	"go.opentelemetry.io/collector/config/confighttp"
	"go.opentelemetry.io/collector/config/configoptional"
)

// Config is the extension's settings.
type Config struct {
	// Windows is where agents publish anomaly windows, and the hub their incidents: localhost:5780 unless set.
	Windows configgrpc.ServerConfig `mapstructure:"windows"`
	// Head serves sampling decisions to applications, if http or grpc is set.
	Head HeadConfig `mapstructure:"head"`

	_ struct{}
}

// HeadConfig is the settings of head sampling.
type HeadConfig struct {
	// HTTP serves Jaeger remote sampling at /sampling. Its default endpoint is localhost:5778.
	HTTP configoptional.Optional[confighttp.ServerConfig] `mapstructure:"http"`
	// GRPC serves Jaeger remote sampling, and microview's Go sampler. Its default endpoint is localhost:5779.
	GRPC configoptional.Optional[configgrpc.ServerConfig] `mapstructure:"grpc"`

	// BaseProbability is that of an operation that reaches no anomaly.
	BaseProbability float64 `mapstructure:"base_probability"`
	// BoostProbability is the most that one which does is given.
	BoostProbability float64 `mapstructure:"boost_probability"`
	// MaxPolledProbability caps the boost for clients of Jaeger remote sampling,
	// which keep their last strategy for as long as the collector is away.
	MaxPolledProbability float64 `mapstructure:"max_polled_probability"`
	// MaxTracesPerSecond is this replica's budget for all boosted operations.
	MaxTracesPerSecond float64 `mapstructure:"max_traces_per_second"`
	// PathMemory is how long an operation is taken to reach a service after it was last seen to.
	PathMemory time.Duration `mapstructure:"path_memory"`

	_ struct{}
}

// Validate returns the first fault.
func (c *HeadConfig) Validate() error {
	switch {
	case !(c.BaseProbability >= 0 && c.BaseProbability <= 1):
		return fmt.Errorf("base_probability is %v: use 0 to 1", c.BaseProbability)
	case !(c.BoostProbability >= c.BaseProbability && c.BoostProbability <= 1):
		return fmt.Errorf("boost_probability is %v: use base_probability (%v) to 1", c.BoostProbability, c.BaseProbability)
	case !(c.MaxPolledProbability >= 0 && c.MaxPolledProbability <= 1):
		return fmt.Errorf("max_polled_probability is %v: use 0 to 1", c.MaxPolledProbability)
	case !(c.MaxTracesPerSecond > 0 && c.MaxTracesPerSecond <= 1e6):
		return fmt.Errorf("max_traces_per_second is %v: use more than 0, up to 1000000", c.MaxTracesPerSecond)
	case c.PathMemory < time.Second:
		return fmt.Errorf("path_memory is %v: use 1s or more, with a unit", c.PathMemory)
	}
	return nil
}

func (c *HeadConfig) enabled() bool { return c.HTTP.HasValue() || c.GRPC.HasValue() }
