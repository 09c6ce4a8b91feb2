# Chosen metrics and their meanings, a short interval, and a hook.
apiVersion: microview.io/v1alpha1
kind: MetricMonitor
metadata:
  name: checkout
spec:
  selector:
    matchLabels: {app: checkout}
  podMetricsEndpoints:
    - portNumber: 9090
      path: /internal/metrics
  interval: 50ms
  metrics:
    - name: http_request*
      by: [code, route]
    - name: queue_depth
      aggregation: max
    - name: cgroup_*
  meanings:
    - metrics: [http_request_duration_seconds]
      labels: {route: [/export/*]}
      signal: other
    - metrics: [queue_depth]
      signal: waiting
      group: http_requests_total
  detector:
    warmup: 2m
    falseAlarmPeriod: 24h
    leastImpact: {errorRatio: 0.02, latency: 200ms}
  hooks: [pager]
