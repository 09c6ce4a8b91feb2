# HAProxy's own exporter, and the older haproxy_exporter.
detect: [haproxy_*]
meanings:
  - metrics: [haproxy_exporter_*, haproxy_process_build_info]
    signal: exporter
  - metrics: [haproxy_frontend_*, haproxy_backend_*]
    labels: {proxy: &own [stats, stats_*, stats-*, "*_stats", "*-stats", "*metrics*", "*prometheus*", prom, exporter, monitor, monitoring, health, healthz]}
    signal: exporter
  - metrics: [haproxy_frontend_*]
    labels: {frontend: *own}
    signal: exporter
  - metrics: [haproxy_backend_*]
    labels: {backend: *own}
    signal: exporter

  # Requests are counted at the backends, because a frontend also counts the scrapes.
  - metrics: [haproxy_backend_http_responses_total]
    signal: requests
    group: haproxy_backend
  # The total time is not used, because it includes the time for which a client's connection was idle.
  - metrics: [haproxy_backend_response_time_average_seconds, haproxy_backend_http_response_time_average_seconds]
    signal: latency
    group: haproxy_backend
  - metrics: [haproxy_backend_current_sessions]
    signal: waiting
    group: haproxy_backend

  # The wait for a server is no part of the response time. These are also all that a proxy of TCP has.
  - metrics: [haproxy_backend_sessions_total]
    signal: requests
    group: haproxy_backend_sessions
  - metrics: [haproxy_backend_queue_time_average_seconds, haproxy_backend_http_queue_time_average_seconds]
    signal: latency
    group: haproxy_backend_sessions
  - metrics: [haproxy_backend_current_queue]
    signal: waiting
    group: haproxy_backend_sessions
  - metrics: [haproxy_backend_connection_errors_total]
    signal: failures
    group: haproxy_backend_sessions

  - metrics: [haproxy_up]
    signal: up
  - metrics: [haproxy_process_uptime_seconds]
    signal: uptime
  - metrics: [haproxy_process_current_connections]
    signal: resource
    group: haproxy_connections
  - metrics: [haproxy_process_max_connections]
    signal: limit
    group: haproxy_connections
  - metrics:
      - haproxy_*_limit_*
      - haproxy_*_limit
      - haproxy_process_hard_max_connections
      - haproxy_process_max_fds
      - haproxy_process_max_sockets
      - haproxy_process_max_pipes
      - haproxy_process_max_ssl_connections
      - haproxy_process_max_memory_bytes
      - haproxy_process_max_zlib_memory
    signal: limit
  - metrics: [haproxy_*_max_*, haproxy_*_max]
    signal: peak
  # The uptime tells of a restart.
  - metrics: [haproxy_process_start_time_seconds, haproxy_*_last_change_seconds, haproxy_*_last_session_seconds]
    signal: clock
  - metrics: [haproxy_*_status, haproxy_backend_up, haproxy_server_up, haproxy_process_stopping]
    signal: flag
  # This is the time of one health check, in whole milliseconds.
  - metrics: [haproxy_server_check_duration_seconds]
    signal: exporter
  - metrics: [haproxy_*_time_average_seconds]
    signal: other
    category: latency
  - metrics: [haproxy_process_pipes_*_total]
    signal: other
    type: gauge
  - metrics: [haproxy_*_http_responses_total]
    signal: other
    category: load
  - metrics: [haproxy_*]
    signal: other
