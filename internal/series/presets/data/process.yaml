# The metrics of a process that Prometheus's client libraries share.
detect: [process_*]
meanings:
  - metrics: [process_start_time_seconds]
    signal: startTime
  - metrics: [process_open_fds]
    signal: resource
    group: process_fds
  - metrics: [process_max_fds]
    signal: limit
    group: process_fds
  - metrics: [process_virtual_memory_max_bytes]
    signal: limit
  - metrics:
      - process_cpu_seconds_total
      - process_cpu_user_seconds_total
      - process_cpu_system_seconds_total
      - process_resident_memory_bytes
      - process_virtual_memory_bytes
      - process_heap_bytes
    signal: resource
