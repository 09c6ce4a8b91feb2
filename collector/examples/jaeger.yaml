# A stock Jaeger 2 that keeps each marked trace whole, and 0.5% of the rest.
# For your own Jaeger, copy the tail_sampling processor, and list it in the pipeline.
processors:
  tail_sampling:
    # The spans of a trace come up to 5 s apart, which is how often SDKs send.
    decision_wait: 10s
    # At least decision_wait times the traces a second.
    num_traces: 100000
    # A span that comes later still gets the decision that its trace got.
    decision_cache:
      sampled_cache_size: 100000
      non_sampled_cache_size: 500000
    policies:
      - name: anomaly
        type: boolean_attribute
        boolean_attribute: { key: microview.anomaly, value: true }
      - name: bystander
        type: boolean_attribute
        boolean_attribute: { key: microview.bystander, value: true }
      - name: base
        type: probabilistic
        probabilistic: { sampling_percentage: 0.5 }
  batch:

receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:JAEGER_OTLP_ENDPOINT:-localhost:14317}

exporters:
  jaeger_storage_exporter:
    trace_storage: memory

extensions:
  jaeger_storage:
    backends:
      memory:
        memory:
          max_traces: 100000
  jaeger_query:
    storage:
      traces: memory
    http:
      endpoint: ${env:JAEGER_HTTP_ENDPOINT:-localhost:16686}
    grpc:
      endpoint: ${env:JAEGER_GRPC_ENDPOINT:-localhost:16685}

service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [tail_sampling, batch]
      exporters: [jaeger_storage_exporter]
  telemetry:
    metrics:
      readers:
        - pull:
            exporter:
              prometheus:
                host: localhost
                port: ${env:JAEGER_METRICS_PORT:-18888}
