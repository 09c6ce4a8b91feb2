{{/* These are not empty when true. */}}
{{- define "microview.crossesMachines" }}{{ if or (eq .Values.role "dpu") (eq .Values.agent.mode "dpu") }}true{{ end }}{{ end }}
{{- define "microview.usesRDMA" }}{{ if or (eq .Values.role "dpu") (ne .Values.agent.mode "mmap") }}true{{ end }}{{ end }}

{{/* The flags for either end of the control stream, but for its address. */}}
{{- define "microview.linkArgs" -}}
{{- if include "microview.usesRDMA" . }}
- {{ printf "--rdma-device=%s" .Values.rdma.device | quote }}
{{- end }}
{{- if include "microview.crossesMachines" . }}
- --tls-cert=/etc/microview/tls/tls.crt
- --tls-key=/etc/microview/tls/tls.key
- --tls-ca=/etc/microview/tls/ca.crt
{{- end }}
{{- end }}

{{/*
Takes (list $ RESOURCES CAPABILITIES). The shim and the agent are root, to own the kubelet's folders
and their own on the node, but have no capability that their mode does not need.
*/}}
{{- define "microview.nodeContainer" -}}
{{- $ := index . 0 }}
{{- $resources := deepCopy (index . 1) }}
{{- $rdma := include "microview.usesRDMA" $ }}
{{- if and $rdma $.Values.rdma.resource }}
{{- $resources = merge $resources (dict "limits" (dict $.Values.rdma.resource 1)) }}
{{- end }}
{{- include "microview.image" $ }}
resources: {{ toJson $resources }}
securityContext:
  runAsUser: 0
  readOnlyRootFilesystem: true
  {{- if and $rdma (not $.Values.rdma.resource) }}
  privileged: true
  {{- else }}
  allowPrivilegeEscalation: false
  {{- $capabilities := index . 2 }}
  {{- if $rdma }}{{ $capabilities = append $capabilities "IPC_LOCK" }}{{ end }}
  capabilities: {drop: [ALL]{{ with $capabilities }}, add: [{{ join ", " . }}]{{ end }}}
  seccompProfile: {type: RuntimeDefault}
  {{- end }}
{{- end }}

{{- define "microview.nodeName" -}}
- name: NODE
  valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
{{- end }}

{{- define "microview.accountMount" -}}
- {name: account, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true}
{{- end }}

{{- define "microview.linkMounts" -}}
- {name: run, mountPath: /run/microview}
{{- if include "microview.crossesMachines" . }}
- {name: tls, mountPath: /etc/microview/tls, readOnly: true}
{{- end }}
{{- end }}

{{- define "microview.shim" -}}
{{- $capabilities := .Values.network.enabled | ternary (list "NET_RAW") (list) }}
{{- /* helm upgrade --reuse-values leaves out the defaults that an older release did not have. */}}
{{- if (.Values.kernel).enabled }}
{{- $capabilities = concat $capabilities (.Values.kernel.capabilities | default (list "BPF" "PERFMON" "NET_ADMIN")) }}
{{- end -}}
name: shim
command: [microview, shim]
args:
  - --node=$(NODE)
  - --hook-secret={{ .Release.Namespace }}/microview-hooks
  - --cgroup-root=/host/sys/fs/cgroup
  - --kernel={{ if (.Values.kernel).enabled }}auto{{ else }}off{{ end }}
  - --sdk-socket=
  - --listen=0.0.0.0:{{ .Values.shim.port }}
  {{- if .Values.sdk.enabled }}
  - {{ printf "--kubelet-dir=%s" (clean .Values.node.kubeletDir) | quote }}
  {{- end }}
  {{- if .Values.network.enabled }}
  - --network-monitors
  {{- end }}
  {{- if eq .Values.agent.mode "dpu" }}
  - --control=0.0.0.0:{{ .Values.dpu.port }}
  - {{ printf "--tls-agent-name=%s" (replace "{node}" "$(NODE)" .Values.dpu.tls.agentName) | quote }}
  {{- end }}
  {{- with include "microview.linkArgs" . | trim }}{{ nindent 2 . }}{{ end }}
env: {{- include "microview.nodeName" . | nindent 2 }}
ports:
  - {name: shim-metrics, containerPort: {{ .Values.shim.port }}}
  {{- if eq .Values.agent.mode "dpu" }}
  - {name: control, containerPort: {{ .Values.dpu.port }}}
  {{- end }}
{{ include "microview.nodeContainer" (list . .Values.shim.resources $capabilities) }}
{{ include "microview.probes" "shim-metrics" }}
volumeMounts:
  {{- include "microview.linkMounts" . | nindent 2 }}
  {{- include "microview.accountMount" . | nindent 2 }}
  - {name: cgroups, mountPath: /host/sys/fs/cgroup, readOnly: true, recursiveReadOnly: IfPossible}
  {{- if .Values.sdk.enabled }}
  {{- $kubelet := clean .Values.node.kubeletDir }}
  {{- /* Without propagation, this container would keep other pods' volumes mounted. */}}
  - {name: pods, mountPath: {{ print $kubelet "/pods" | quote }}, mountPropagation: HostToContainer}
  - {name: plugin, mountPath: {{ print $kubelet "/plugins/microview.io" | quote }}}
  - {name: registry, mountPath: {{ print $kubelet "/plugins_registry" | quote }}}
  {{- end }}
{{- end }}

{{- define "microview.agent" -}}
name: agent
command: [microview, agent]
args:
  - --listen=0.0.0.0:{{ .Values.agent.port }}
  {{- with .Values.agent.page }}
  - --page={{ .access }}
  - --page-memory={{ .memoryMiB }}
  {{- range .hosts }}
  - --page-host={{ . }}
  {{- end }}
  {{- with .jaegerURL }}
  - {{ printf "--jaeger-url=%s" . | quote }}
  {{- end }}
  {{- end }}
  - --workers={{ .Values.agent.workers }}
  - --state-dir=/var/lib/microview
  {{- if (.Values.agent.record).enabled }}
  - --record=/var/lib/microview/run.mvr
  - --record-size={{ .Values.agent.record.sizeMiB | default 64 }}
  - --record-files={{ .Values.agent.record.files | default 16 }}
  {{- end }}
  - --output=jsonl
  {{- with include "microview.agentHubArgs" . | trim }}{{ nindent 2 . }}{{ end }}
  {{- if .Values.network.enabled }}
  - {{ printf "--fabric=%s" (.Values.network.fabric.address | default (printf "microview-fabric.%s.svc:7421" .Release.Namespace)) | quote }}
  - --fabric-tls-server-name=microview-fabric
  - --fabric-tls-cert=/etc/microview/fabric/tls.crt
  - --fabric-tls-key=/etc/microview/fabric/tls.key
  - --fabric-tls-ca=/etc/microview/fabric/ca.crt
  {{- end }}
  {{- if eq .Values.role "dpu" }}
  - --control-file=/run/microview/shim-address
  - {{ printf "--tls-server-name=%s" .Values.dpu.tls.serverName | quote }}
  {{- end }}
  {{- with include "microview.linkArgs" . | trim }}{{ nindent 2 . }}{{ end }}
{{- if include "microview.reportsByToken" . }}
env: {{- include "microview.nodeName" . | nindent 2 }}
{{- end }}
ports:
  - {name: agent-metrics, containerPort: {{ .Values.agent.port }}}
{{ include "microview.nodeContainer" (list . .Values.agent.resources (list)) }}
{{ include "microview.probes" "agent-metrics" }}
volumeMounts:
  - {name: state, mountPath: /var/lib/microview}
  {{- if include "microview.reportsByToken" . }}
  - {name: hub, mountPath: /etc/microview/hub, readOnly: true}
  {{- end }}
  {{- if .Values.network.enabled }}
  - {name: fabric-tls, mountPath: /etc/microview/fabric, readOnly: true}
  {{- end }}
  {{- include "microview.linkMounts" . | nindent 2 }}
{{- end }}

{{/* The agent never talks to Kubernetes, so this finds its host for it. */}}
{{- define "microview.pair" -}}
name: pair
command: [microview-operator, pair]
args:
  - --node=$(NODE)
  - {{ printf "--label=%s" .Values.dpu.hostLabel | quote }}
  - {{ printf (contains ":" .Values.dpu.host | ternary "--address=[%s]:%v" "--address=%s:%v") .Values.dpu.host .Values.dpu.port | quote }}
  - --output=/run/microview/shim-address
env: {{- include "microview.nodeName" . | nindent 2 }}
resources: {requests: {cpu: 10m, memory: 32Mi}}
{{ include "microview.image" . }}
{{ include "microview.restricted" . }}
volumeMounts:
  - {name: run, mountPath: /run/microview}
  {{- include "microview.accountMount" . | nindent 2 }}
{{- end }}
