# microview's own source for a cgroup.
builtin: true
detect: [cgroup_cpu_*, cgroup_memory_*, cgroup_io_*, cgroup_pids]
meanings:
  - metrics: [cgroup_cpu_throttled_seconds_total]
    signal: saturation
    unit: seconds
    group: cgroup_cpu_pressure_some_seconds_total
  - metrics: [cgroup_cpu_pressure_some_seconds_total, cgroup_memory_pressure_some_seconds_total]
    signal: saturation
    unit: seconds
  - metrics: [cgroup_memory_oom_kills_total]
    signal: saturation
  # The kernel reclaims the cache before it kills, so only anonymous memory is set against the limit.
  - metrics: [cgroup_memory_anon_bytes]
    signal: resource
    group: cgroup_memory
  - metrics: [cgroup_memory_limit_bytes]
    signal: limit
    group: cgroup_memory
  - metrics:
      - cgroup_cpu_usage_seconds_total
      - cgroup_cpu_user_seconds_total
      - cgroup_cpu_system_seconds_total
      - cgroup_memory_usage_bytes
      - cgroup_memory_cache_bytes
      - cgroup_pids
    signal: resource
  # Full pressure is a part of the pressure above. A limit that is hit, or a period that is throttled, may cost nothing.
  - metrics:
      - cgroup_*_pressure_*_seconds_total
      - cgroup_cpu_throttled_periods_total
      - cgroup_memory_limit_hits_total
      - cgroup_memory_*_faults_total
      - cgroup_io_*
    signal: other
