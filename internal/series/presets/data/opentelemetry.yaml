# OpenTelemetry's semantic conventions. A ? stands for the dot of a name, or the underscore of its Prometheus form.
detect:
  - target_info
  - otel_scope_info
  - http?server?request?duration*
  - http?server?duration*
  - http?server?active_requests
  - rpc?server?*
  - grpc?server?call?*
  - messaging?process?duration*
  - jvm.*
  - go.*
  - process.*
# Some of these names are also those of Micrometer, which has other labels.
overrides: true
meanings:
  - metrics: [target_info, otel_scope_info, "otel?sdk?*"]
    signal: exporter

  - metrics: ["http?server?request?duration", "http?server?request?duration_seconds"]
    signal: latency
    unit: seconds
    group: http_server
  - metrics: ["http?server?active_requests"]
    signal: waiting
    group: http_server
  - metrics:
      - rpc?server?call?duration
      - rpc?server?call?duration_seconds
      - grpc?server?call?duration
      - grpc?server?call?duration_seconds
      - messaging?process?duration
      - messaging?process?duration_seconds
    signal: latency
    unit: seconds
  # These are the older conventions. A program may serve both, so they have groups of their own.
  - metrics:
      - http?server?duration
      - http?server?duration_milliseconds
      - rpc?server?duration
      - rpc?server?duration_milliseconds
    signal: latency
    unit: milliseconds
  # A service may retry the calls that it makes, or do without them.
  - metrics:
      - http?client?request?duration
      - rpc?client?call?duration
      - db?client?operation?duration
      - messaging?client?operation?duration
    signal: other
    unit: seconds
    category: latency
  - metrics: ["http?client?duration", "rpc?client?duration"]
    signal: other
    unit: milliseconds
    category: latency
  - metrics:
      - http?server?re*size*
      - rpc?server?re*
      - grpc?server?call?started*
      - grpc?server?call?*_size*
    signal: other
    category: load

  # The instrumentation that reads Flight Recorder repeats some of the heap's pools, which would then count twice.
  - metrics: [jvm_memory_used_bytes]
    labels: {otel_scope_name: [io.opentelemetry.runtime-telemetry-java17]}
    signal: exporter
  - metrics: [jvm.memory.used]
    labels: {jvm.memory.type: [heap]}
    signal: heap
    group: jvm_heap
  - metrics: [jvm.memory.limit]
    labels: {jvm.memory.type: [heap]}
    signal: limit
    group: jvm_heap
  - metrics: [jvm_memory_used_bytes]
    labels: {jvm_memory_type: [heap]}
    signal: heap
    group: jvm_heap
  - metrics: [jvm_memory_limit_bytes]
    labels: {jvm_memory_type: [heap]}
    signal: limit
    group: jvm_heap
  - metrics: [jvm.memory.used, jvm.memory.committed, go.memory.used, process.memory.usage, process.memory.virtual]
    signal: resource
    unit: bytes
  - metrics: [jvm.memory.limit, jvm.memory.init, go.memory.limit]
    signal: limit
    unit: bytes
  - metrics: [jvm.gc.duration, v8js.gc.duration]
    signal: housekeeping
    unit: seconds
  - metrics: [jvm.cpu.time, process.cpu.time]
    signal: resource
    unit: seconds
  - metrics: [process.uptime]
    signal: uptime
    unit: seconds
