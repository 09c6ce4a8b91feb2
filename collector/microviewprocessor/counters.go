package microviewprocessor

import (
	"errors"

	"go.opentelemetry.io/otel/metric"
)

type counters struct {
	marked, overBudget, early, lost, unlearned, callUnlearned metric.Int64Counter
}

func newCounters(provider metric.MeterProvider) (*counters, error) {
	meter := provider.Meter("github.com/microview-io/microview/collector/microviewprocessor")
	var errs error
	counter := func(name, description string) metric.Int64Counter {
		c, err := meter.Int64Counter("otelcol_microview_spans_"+name, metric.WithDescription(description))
		errs = errors.Join(errs, err)
		return c
	}
	c := &counters{
		marked:        counter("marked", "Spans that were marked."),
		overBudget:    counter("over_budget", "Spans in a window, and bystanders, that were passed on unmarked, for max_traces_per_second."),
		early:         counter("released_early", "Spans that did not get their whole wait, for max_waiting_spans."),
		lost:          counter("lost", "Spans that the next component refused after their wait."),
		unlearned:     counter("unlearned", "Root spans of operations past the limits of head sampling."),
		callUnlearned: counter("call_unlearned", "Spans that showed a call between services for which there was no room."),
	}
	return c, errs
}
