# Values for the chart: a collector that keeps each anomaly's symptomatic traces, and 0.5% of the rest.
collector:
  enabled: true
  keep: symptoms
  # The normal traces to compare an anomaly's with are marked too, so calm times need fewer.
  baseProbability: 0.005
  exporter:
    endpoint: jaeger.tracing:4317
