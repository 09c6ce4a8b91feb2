# The collector of `microview demo --otlp`. It does the tail sampling itself, so that any Jaeger will do.
extensions:
  microview:
    windows:
      endpoint: ${env:DEMO_WINDOWS}
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:DEMO_OTLP}
processors:
  microview:
    keep: symptoms
    wait: 3s
  tail_sampling:
    decision_wait: 7s
    decision_cache: { sampled_cache_size: 100000, non_sampled_cache_size: 100000 }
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
exporters:
  otlp_grpc:
    endpoint: ${env:DEMO_URL}
    tls:
      insecure: true # unless the URL is https
  otlp_http:
    traces_endpoint: ${env:DEMO_URL}
service:
  extensions: [microview]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [microview, tail_sampling, batch]
      exporters: ["${env:DEMO_EXPORTER}"]
  telemetry:
    logs: { level: warn, disable_stacktrace: true }
    metrics: { level: none }
