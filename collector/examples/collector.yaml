# microview-collector in front of a Jaeger that is set up by jaeger.yaml.
# Everything listens on loopback, unless a variable says otherwise.
extensions:
  microview:
    windows:
      endpoint: ${env:WINDOWS_ENDPOINT:-localhost:5780}
    head:
      http:
        endpoint: ${env:SAMPLING_HTTP_ENDPOINT:-localhost:5778}
      grpc:
        endpoint: ${env:SAMPLING_GRPC_ENDPOINT:-localhost:5779}

receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:OTLP_GRPC_ENDPOINT:-localhost:4317}
      http:
        endpoint: ${env:OTLP_HTTP_ENDPOINT:-localhost:4318}

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 800
  microview:
    # Mark an anomaly's failed and slow spans, and a few of its others. With "all", every one is marked.
    keep: symptoms
    # The hub names an incident about a second after its first impact, so spans wait for that.
    wait: 3s
  batch:
    send_batch_size: 2048
    send_batch_max_size: 2048 # within the 4 MiB that Jaeger takes in a message

exporters:
  otlp_grpc:
    endpoint: ${env:JAEGER_OTLP_ENDPOINT:-localhost:14317}
    tls:
      insecure: true

service:
  extensions: [microview]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, microview, batch]
      exporters: [otlp_grpc]
  telemetry:
    metrics:
      readers:
        - pull:
            exporter:
              prometheus:
                host: ${env:METRICS_HOST:-localhost}
                port: ${env:METRICS_PORT:-8888}
