// Package microviewextension is the Collector extension "microview". It receives
// anomaly windows from agents and their incidents from the hub, for the processor of the same name.
// It serves head sampling decisions that follow the windows, and tells the hub who calls whom.
package microviewextension

import (
	"context"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configgrpc"
	"go.opentelemetry.io/collector/config/confighttp"
	"go.opentelemetry.io/collector/config/configoptional"
	"go.opentelemetry.io/collector/extension"
)

// NewFactory returns the extension's factory.
func NewFactory() extension.Factory {
	return extension.NewFactory(component.MustNewType("microview"), defaultConfig, create, component.StabilityLevelAlpha)
}

func defaultConfig() component.Config {
	http := confighttp.NewDefaultServerConfig()
	http.NetAddr.Endpoint = "localhost:5778"
	return &Config{
		Windows: grpcServer("localhost:5780"),
		Head: HeadConfig{
			HTTP:                 configoptional.Default(http),
			GRPC:                 configoptional.Default(grpcServer("localhost:5779")),
			BaseProbability:      0.01,
			BoostProbability:     1,
			MaxPolledProbability: 0.25,
			MaxTracesPerSecond:   500,
			PathMemory:           30 * time.Minute,
		},
	}
}

// grpcServer suits streams that are silent for hours: each end pings, to notice that the other has gone.
func grpcServer(endpoint string) configgrpc.ServerConfig {
	server := configgrpc.NewDefaultServerConfig()
	server.NetAddr.Endpoint = endpoint
	server.MaxRecvMsgSizeMiB = 1
	server.Keepalive = configoptional.Some(configgrpc.KeepaliveServerConfig{
		EnforcementPolicy: configoptional.Some(configgrpc.KeepaliveEnforcementPolicy{MinTime: 5 * time.Second}),
		ServerParameters:  configoptional.Some(configgrpc.KeepaliveServerParameters{Time: 30 * time.Second, Timeout: 10 * time.Second}),
	})
	return server
}

func create(_ context.Context, settings extension.Settings, config component.Config) (extension.Extension, error) {
	return newLeader(config.(*Config), settings.TelemetrySettings)
}
