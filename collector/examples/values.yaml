# Values for the chart: a collector that keeps each anomaly's symptomatic traces, and 1% of the rest.
collector:
  enabled: true
  keep: symptoms
  exporter:
    endpoint: jaeger.tracing:4317
