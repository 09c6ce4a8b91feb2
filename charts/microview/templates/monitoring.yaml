{{- $monitoring := .Values.monitoring }}
{{- if $monitoring.podMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  namespace: {{ .Release.Namespace | quote }}
  name: microview
  labels: {{ include "microview.labels" (list . "monitoring") | fromYaml | merge (deepCopy $monitoring.podMonitor.labels) | toJson }}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: microview}
    matchExpressions: [{key: app.kubernetes.io/component, operator: In, values: [node, dpu, operator, fabric, hub]}]
  podMetricsEndpoints:
    {{- $ports := dict "shim" "shim-metrics" "agent" "agent-metrics" "operator" "metrics" }}
    {{- if .Values.network.enabled }}{{ $_ := set $ports "fabric" "fabric-metrics" }}{{ end }}
    {{- if include "microview.runsHub" . }}{{ $_ := set $ports "hub" "hub-metrics" }}{{ end }}
    {{- range $component, $port := $ports }}
    - port: {{ $port }}
      interval: {{ $monitoring.podMonitor.interval | quote }}
      # A verdict's namespace and node are its service's, not the agent's.
      honorLabels: true
      relabelings:
        - {action: replace, targetLabel: job, replacement: microview-{{ $component }}}
        - {action: replace, targetLabel: node, sourceLabels: [__meta_kubernetes_pod_node_name]}
    {{- end }}
{{- end }}
{{- if $monitoring.rules.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  namespace: {{ .Release.Namespace | quote }}
  name: microview
  labels: {{ include "microview.labels" (list . "monitoring") | fromYaml | merge (deepCopy $monitoring.rules.labels) | toJson }}
spec: {{- .Files.Get "files/monitoring/rules.yaml" | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  namespace: {{ $monitoring.dashboard.namespace | default .Release.Namespace | quote }}
  name: microview-dashboard
  labels: {{ include "microview.labels" (list . "monitoring") | fromYaml | merge (deepCopy $monitoring.dashboard.labels) | toJson }}
data:
  microview.json: {{ .Files.Get "files/monitoring/dashboard.json" | toJson }}
{{- end }}
