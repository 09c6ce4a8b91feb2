// Package microviewprocessor is the Collector processor "microview". It marks the
// spans of a service that had an anomaly at their time, and the requests that suffered beside
// it, so that a tail sampler can keep their traces. It also shows the extension of the same
// name the paths of requests.
package microviewprocessor

import (
	"context"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/processor"
)

var componentType = component.MustNewType("microview")

// NewFactory returns the processor's factory.
func NewFactory() processor.Factory {
	return processor.NewFactory(componentType, defaultConfig, processor.WithTraces(create, component.StabilityLevelAlpha))
}

func defaultConfig() component.Config {
	return &Config{
		Extension:          component.NewID(componentType),
		Wait:               time.Second,
		MaxWaitingSpans:    100_000,
		Lead:               400 * time.Millisecond,
		ClockSkew:          100 * time.Millisecond,
		MaxTracesPerSecond: 500,
		Bystanders:         true,
		Keep:               keepAll,
		NormalShare:        0.02,
	}
}

func create(_ context.Context, settings processor.Settings, config component.Config, next consumer.Traces) (processor.Traces, error) {
	counters, err := newCounters(settings.MeterProvider)
	if err != nil {
		return nil, err
	}
	return &traces{config: config.(*Config), next: next, log: settings.Logger, counters: counters}, nil
}
