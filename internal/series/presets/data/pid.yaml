# microview's own source for a process.
builtin: true
detect: [pid_cpu_seconds_total, pid_memory_*, pid_io_*, pid_threads]
meanings:
  - metrics: [pid_cpu_seconds_total, pid_memory_resident_bytes, pid_threads]
    signal: resource
  - metrics: [pid_memory_*_faults_total, pid_io_*]
    signal: other
