# Envoy's /stats/prometheus. Istio's sidecars serve the same names, with labels that lack the prefix envoy_.
detect: [envoy_*]
meanings:
  - metrics: [envoy_http_*, envoy_listener_http_*]
    labels: {envoy_http_conn_manager_prefix: &ownListeners [admin, agent, stats, "*prometheus*", "*-ready-*", "*health*", async-client]}
    signal: exporter
  - metrics: [envoy_http_*, envoy_listener_http_*]
    labels: {http_conn_manager_prefix: *ownListeners}
    signal: exporter
  - metrics: [envoy_cluster_*]
    labels: {envoy_cluster_name: &ownClusters [agent, prometheus_stats, "*admin*", "*xds*", "*sds*", "*zipkin*", "*jaeger*", "*otel*", "*opentelemetry*"]}
    signal: exporter
  - metrics: [envoy_cluster_*]
    labels: {cluster_name: *ownClusters}
    signal: exporter
  - metrics: [envoy_listener_admin_*, envoy_server_version, envoy_server_stats_*, envoy_server_compilation_settings_*]
    signal: exporter

  # A sidecar also carries the calls that its service makes.
  - metrics: [envoy_http_downstream_rq_xx, envoy_http_downstream_rq_time, envoy_http_downstream_rq_active]
    labels: {http_conn_manager_prefix: [outbound*]}
    signal: other
  - metrics: [envoy_cluster_upstream_rq, envoy_cluster_upstream_rq_time, envoy_cluster_upstream_rq_*active]
    labels: {cluster_name: [outbound*, PassthroughCluster, BlackHoleCluster]}
    signal: other

  - metrics: [envoy_http_downstream_rq_xx]
    signal: requests
    group: envoy_downstream
  - metrics: [envoy_http_downstream_rq_time]
    signal: latency
    group: envoy_downstream
  - metrics: [envoy_http_downstream_rq_active]
    signal: waiting
    group: envoy_downstream
  - metrics: [envoy_cluster_upstream_rq]
    signal: requests
    group: envoy_upstream
  - metrics: [envoy_cluster_upstream_rq_time]
    signal: latency
    group: envoy_upstream
  - metrics: [envoy_cluster_upstream_rq_active, envoy_cluster_upstream_rq_pending_active]
    signal: waiting
    group: envoy_upstream
  - metrics: [envoy_*_rq_time, envoy_*_ms]
    unit: milliseconds

  - metrics: [envoy_server_uptime]
    signal: uptime
    unit: seconds
  - metrics: [envoy_server_live, envoy_cluster_circuit_breakers_*_open, envoy_control_plane_connected_state]
    signal: flag
  - metrics: [envoy_server_*_expiring, envoy_*_expiration_unix_time_seconds, envoy_*_update_time]
    signal: clock
  - metrics: [envoy_server_memory_*]
    signal: resource
    unit: bytes
  - metrics: [envoy_*_rq_timeout, envoy_*_overflow, envoy_*_none_healthy, envoy_*_rq_rx_reset]
    signal: other
    category: errors
  - metrics: [envoy_*_rq_xx, envoy_*_rq, envoy_*_rq_total, envoy_*_rq_completed]
    signal: other
    category: load
  - metrics: [envoy_*]
    signal: other
