# microview's own source in the kernel.
builtin: true
detect: [kernel_requests_waiting]
meanings:
  - metrics: [kernel_request_duration_seconds]
    signal: latency
    unit: seconds
    group: kernel_requests
  - metrics: [kernel_request_failures_total]
    signal: failures
    group: kernel_requests
  - metrics: [kernel_requests_waiting]
    signal: waiting
    group: kernel_requests
  - metrics: [kernel_internal_request_duration_seconds]
    signal: latency
    unit: seconds
    group: kernel_internal_requests
  - metrics: [kernel_internal_request_failures_total]
    signal: failures
    group: kernel_internal_requests
  - metrics: [kernel_internal_requests_waiting]
    signal: waiting
    group: kernel_internal_requests
  - metrics: [kernel_long_polls_total, kernel_internal_long_polls_total]
    signal: other
    category: load
  # A call that is slow or fails has no impact of its own: the service's users may never feel it.
  - metrics: [kernel_call_duration_seconds]
    labels: {peer: ["*"]}
    signal: other
    unit: seconds
  - metrics: [kernel_call_failures_total, kernel_call_refused_total, kernel_call_resets_total]
    labels: {peer: ["*"]}
    signal: other
    category: errors
  - metrics: [kernel_call_retransmissions_total]
    labels: {peer: ["*"]}
    signal: other
    category: network
  # The whole wait adds up over threads, and includes what they cost each other.
  - metrics: [kernel_runqueue_wait_seconds_total]
    signal: other
    unit: seconds
    category: cpu
  - metrics: [kernel_runqueue_rival_seconds_total]
    labels: {rival: ["*"]}
    signal: saturation
    unit: seconds
    group: cgroup_cpu_pressure_some_seconds_total
    category: cpu
  - metrics: [kernel_running]
    signal: up
  - metrics: [kernel_process_crashes_total]
    signal: other
    category: errors
  - metrics: [kernel_uncounted_total]
    signal: exporter
