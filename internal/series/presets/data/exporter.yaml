# An exporter that is a program of its own. Its runtime and its process are not those of the service
# that it reports on: its restart is no outage, and its memory is no leak.
overrides: true
detect:
  # This leaves out jmx_exporter_build_info, since that exporter usually runs inside the service.
  - "[^j]*_exporter_build_info"
  - nginxexporter_build_info
  - cadvisor_version_info
  - haproxy_up
  - mysql_up
  - nginx_up
  - nginxplus_up
  - pg_up
  - redis_up
meanings:
  - metrics: [go_*, process_*, promhttp_*]
    signal: exporter
