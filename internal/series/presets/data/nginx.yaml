# nginx-prometheus-exporter, for stub_status and for NGINX Plus, and the ingress-nginx controller.
detect: [nginx_up, nginx_connections_*, nginxplus_*, nginx_ingress_controller_*]
alteredByScrapes:
  metrics: [nginx_connections_writing]
  warning: >-
    each scrape is one more request to nginx, so it raises nginx_http_requests_total for every reader and may be logged:
    set access_log off in the stub_status location, and scrape less often if those requests matter
meanings:
  - metrics: [nginxexporter_*, nginx_exporter_*, nginx_ingress_controller_build_info]
    signal: exporter
  - metrics: [nginx_up, nginxplus_up]
    signal: up
  # stub_status has no statuses and no times. The connections that are writing are the requests in progress.
  - metrics: [nginx_http_requests_total]
    signal: requests
    group: nginx_http
  - metrics: [nginx_connections_writing]
    signal: waiting
    group: nginx_http
  # The connections that are waiting are idle.
  - metrics: [nginx_connections_*]
    signal: other
    category: load

  - metrics: [nginxplus_server_zone_responses]
    signal: requests
    group: nginxplus_server_zone
  - metrics: [nginxplus_server_zone_processing]
    signal: waiting
    group: nginxplus_server_zone
  - metrics: [nginxplus_upstream_server_response_time, nginxplus_upstream_server_header_time]
    signal: other
    unit: milliseconds
    category: latency
  - metrics: [nginxplus_*]
    signal: other

  - metrics: [nginx_ingress_controller_requests, nginx_ingress_controller_requests_total]
    signal: requests
    group: nginx_ingress
  - metrics: [nginx_ingress_controller_request_duration_seconds]
    signal: latency
    group: nginx_ingress
  - metrics: [nginx_ingress_controller_*_timestamp_seconds, nginx_ingress_controller_*_time_seconds]
    signal: clock
  - metrics: [nginx_ingress_controller_config_last_reload_successful, nginx_ingress_controller_leader_election_status]
    signal: flag
  - metrics: [nginx_ingress_controller_*]
    signal: other
