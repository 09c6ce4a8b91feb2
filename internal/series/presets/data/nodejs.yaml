# prom-client, the usual client for Node.js, and OpenTelemetry's instrumentation of the same runtime.
detect: [nodejs_*]
alteredByScrapes:
  metrics: [nodejs_eventloop_lag_max_seconds, nodejs_eventloop_delay_max*]
  warning: >-
    each scrape resets Node.js's event-loop histogram, so other readers of this endpoint, such as your Prometheus, see only
    the lag since microview's last scrape: give microview a registry and a path of its own, or read the lag from microview
meanings:
  - metrics: [nodejs_version_info]
    signal: exporter
  # This is a low-water mark. While the histogram is empty, it is 292 years.
  - metrics: [nodejs_eventloop_lag_min_seconds, nodejs_eventloop_delay_min*]
    signal: peak
  # The maximum is that since the last scrape, and so is no high-water mark.
  - metrics: [nodejs_eventloop_lag_*, nodejs_eventloop_delay_*]
    signal: other
    category: latency
  - metrics: [nodejs_eventloop_utilization*, nodejs_eventloop_time_*]
    signal: other
    category: cpu
  # The young generation fills and is emptied many times a minute.
  - metrics: [nodejs_gc_*, nodejs_heap_space_size_*]
    signal: housekeeping
    category: memory
  - metrics: [nodejs_heap_size_total_bytes, nodejs_heap_size_used_bytes, nodejs_external_memory_bytes]
    signal: resource
  # These are libuv's requests, such as reads of files, and not those of clients. Their totals are sums of gauges.
  - metrics: [nodejs_active_*]
    signal: other
    type: gauge
    category: load
