{{/* The collector's configuration, before collector.config is laid over it. */}}
{{- define "microview.collectorConfig" -}}
{{- $c := .Values.collector }}
{{- $balanced := gt (int $c.replicas) 1 }}
extensions:
  microview:
    windows:
      endpoint: ":5780"
      {{- if $c.windowsTLSSecret }}
      tls: {cert_file: /tls/tls.crt, key_file: /tls/tls.key, client_ca_file: /tls/ca.crt, reload_interval: 1m, client_ca_file_reload: true}
      {{- end }}
    head:
      http: {endpoint: ":5778"}
      grpc: {endpoint: ":5779"}
      base_probability: {{ $c.baseProbability }}
      {{- /* Each replica sees its share of the traces, and so gets that share of the budget. */}}
      max_traces_per_second: {{ divf $c.maxTracesPerSecond $c.replicas }}
receivers:
  otlp:
    protocols:
      grpc: {endpoint: ":4317"}
      http: {endpoint: ":4318"}
  {{- if $balanced }}
  otlp/peers:
    protocols:
      grpc: {endpoint: ":4320", max_recv_msg_size_mib: 32}
  {{- end }}
processors:
  memory_limiter: {check_interval: 1s, limit_percentage: 80, spike_limit_percentage: 20}
  microview:
    max_traces_per_second: {{ div $c.maxTracesPerSecond $c.replicas | max 1 }}
    {{- if eq ($c.keep | default "all") "symptoms" }}
    keep: symptoms
    wait: 3s
    {{- end }}
  {{- if $c.tailSampling }}
  tail_sampling:
    decision_wait: 10s
    num_traces: 100000
    decision_cache: {sampled_cache_size: 100000, non_sampled_cache_size: 500000}
    policies:
      - {name: anomaly, type: boolean_attribute, boolean_attribute: {key: microview.anomaly, value: true}}
      - {name: bystander, type: boolean_attribute, boolean_attribute: {key: microview.bystander, value: true}}
      - {name: base, type: probabilistic, probabilistic: {sampling_percentage: {{ mulf $c.baseProbability 100 }}}}
  {{- end }}
  batch: {send_batch_size: 2048, send_batch_max_size: 2048}
exporters:
  otlp_grpc: {{ toJson $c.exporter }}
  {{- if $balanced }}
  # Paths are learned, and traces kept, by a replica that has all of a trace's spans.
  load_balancing:
    routing_key: traceID
    protocol:
      otlp: {tls: {insecure: true}, sending_queue: {enabled: false}, retry_on_failure: {enabled: false}}
    # Retrying here sends the spans of a replica that has gone to another.
    sending_queue: {enabled: true}
    retry_on_failure: {enabled: true, initial_interval: 1s, max_interval: 5s}
    resolver:
      dns: {hostname: microview-collector-peers.{{ .Release.Namespace }}.svc, port: "4320"}
  {{- end }}
service:
  extensions: [microview]
  pipelines:
    {{- if $balanced }}
    traces/balance:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [load_balancing]
    {{- end }}
    traces:
      receivers: [{{ ternary "otlp/peers" "otlp" $balanced }}]
      processors: [memory_limiter, microview, {{ if $c.tailSampling }}tail_sampling, {{ end }}batch]
      exporters: [otlp_grpc]
  telemetry:
    metrics:
      readers: [{pull: {exporter: {prometheus: {host: 0.0.0.0, port: 8888}}}}]
{{- end }}
