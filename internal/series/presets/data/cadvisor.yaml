# cAdvisor, alone or in the kubelet. It answers from a cache that it fills once a second at most.
detect: [cadvisor_version_info, container_cpu_*, container_memory_*, container_last_seen]
leastPeriod: 1s
meanings:
  - metrics: [cadvisor_version_info, container_scrape_error, machine_scrape_error]
    signal: exporter
  - metrics: [container_last_seen, container_start_time_seconds]
    signal: clock
  - metrics:
      - container_cpu_cfs_throttled_seconds_total
      - container_pressure_cpu_waiting_seconds_total
      - container_pressure_memory_waiting_seconds_total
      - container_oom_events_total
    signal: saturation
  - metrics: [container_memory_max_usage_bytes]
    signal: peak
  # One source has many containers, and some have no limit. So the sum of their limits says nothing of when one is full.
  - metrics: [container_spec_*, container_fs_limit_bytes, container_threads_max, container_ulimits_soft, machine_*]
    signal: limit
  - metrics: [container_memory_rss, container_memory_cache, container_memory_swap, container_memory_mapped_file, container_memory_*_bytes]
    signal: resource
    unit: bytes
  - metrics: [container_cpu_usage_seconds_total, container_cpu_user_seconds_total, container_cpu_system_seconds_total]
    signal: resource
  - metrics: [container_*]
    signal: other
