# Prometheus's client for Go, and the gRPC middleware that is used with it.
detect: [go_*, promhttp_*, grpc_server_handled_total]
meanings:
  - metrics: [go_info, go_build_info, promhttp_*]
    signal: exporter
  - metrics: [go_memstats_last_gc_time_seconds]
    signal: clock
  # The collector works harder near this limit, but nothing fails at it.
  - metrics: [go_gc_gomemlimit_bytes]
    signal: limit
  - metrics: [go_gc_gogc_percent, go_gc_heap_allocs_*, go_gc_heap_tiny_allocs_*, go_gc_heap_live_bytes, go_gc_heap_objects_objects]
    signal: other
  - metrics:
      - go_gc_*
      - go_cpu_classes_gc_*
      - go_cpu_classes_scavenge_*
      - go_sched_pauses_*
      - go_memstats_next_gc_bytes
      - go_memstats_gc_cpu_fraction
      - go_memstats_frees_total
      - go_memstats_heap_idle_bytes
      - go_memstats_heap_released_bytes*
    signal: housekeeping
    category: memory
  - metrics: [go_goroutines, go_threads, go_sched_goroutines_goroutines, go_memstats_*_bytes, go_memory_classes_*_bytes]
    signal: resource
  - metrics: [go_sql_max_open_connections]
    signal: limit
  - metrics: [go_memstats_*, go_sched_*, go_sync_*, go_cpu_*, go_cgo_*, go_godebug_*, go_sql_*]
    signal: other

  - metrics: [grpc_server_handled_total]
    signal: requests
    group: grpc_server
  - metrics: [grpc_server_handling_seconds]
    signal: latency
    group: grpc_server
  - metrics: [grpc_server_started_total, grpc_server_msg_received_total, grpc_server_msg_sent_total]
    signal: other
    category: load
