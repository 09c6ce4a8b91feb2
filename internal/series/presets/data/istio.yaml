# Istio's standard metrics.
detect: [istio_*]
meanings:
  - metrics: [istio_build, istio_agent_*]
    signal: exporter
  # A sidecar reports the requests that its service gets as their destination, and the calls that it makes as their source.
  - metrics: [istio_requests_total]
    labels: {reporter: [destination, waypoint]}
    signal: requests
    group: istio_requests
  - metrics: [istio_request_duration_milliseconds]
    labels: {reporter: [destination, waypoint]}
    signal: latency
    group: istio_requests
  # A gateway is the source of all that it serves.
  - metrics: [istio_requests_total]
    labels: {source_workload: ["*ingressgateway*", "*-istio"], reporter: [source]}
    signal: requests
    group: istio_gateway
  - metrics: [istio_request_duration_milliseconds]
    labels: {source_workload: ["*ingressgateway*", "*-istio"], reporter: [source]}
    signal: latency
    group: istio_gateway
  - metrics: [istio_*]
    signal: other
