{{- $host := eq .Values.role "host" }}
{{- $agent := or (not $host) (ne .Values.agent.mode "dpu") }}
{{- $component := $host | ternary "node" "dpu" }}
apiVersion: apps/v1
kind: DaemonSet
metadata: {{- include "microview.metadata" (list . $component) | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "microview.selector" $component | nindent 6 }}
  updateStrategy:
    rollingUpdate: {maxUnavailable: {{ toJson .Values.node.maxUnavailable }}}
  template:
    metadata:
      labels: {{- include "microview.labels" (list . $component) | nindent 8 }}
      {{- with include "microview.fabricAnnotations" (list . .Values.node.podAnnotations) }}{{ nindent 6 . }}{{ end }}
    spec:
      serviceAccountName: microview-{{ $component }}
      # The API server's token goes to one container, and never to the agent.
      automountServiceAccountToken: false
      {{- include "microview.placement" (list . .Values.node) | nindent 6 }}
      {{- if or .Values.network.enabled (include "microview.usesRDMA" .) }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      {{- if not $host }}
      initContainers:
        - {{ include "microview.pair" . | indent 10 | trim }}
      {{- end }}
      containers:
        {{- if $host }}
        - {{ include "microview.shim" . | indent 10 | trim }}
        {{- end }}
        {{- if $agent }}
        - {{ include "microview.agent" . | indent 10 | trim }}
        {{- end }}
      volumes:
        - {name: run, emptyDir: {sizeLimit: 1Mi}}
        {{- if and $agent .Values.agent.stateDir }}
        - {name: state, hostPath: {path: {{ quote .Values.agent.stateDir }}, type: DirectoryOrCreate}}
        {{- else if $agent }}
        - {name: state, emptyDir: {}}
        {{- end }}
        - name: account
          projected:
            sources:
              - serviceAccountToken: {path: token}
              - configMap: {name: kube-root-ca.crt, items: [{key: ca.crt, path: ca.crt}]}
        {{- if and (include "microview.crossesMachines" .) .Values.dpu.tls.hostPath }}
        - {name: tls, hostPath: {path: {{ quote .Values.dpu.tls.hostPath }}, type: Directory}}
        {{- else if include "microview.crossesMachines" . }}
        - {name: tls, secret: {secretName: {{ .Values.dpu.tls.secretName | default (printf "microview-%s-tls" $component) | quote }}}}
        {{- end }}
        {{- if include "microview.reportsByToken" . }}
        - name: hub
          projected:
            sources:
              # The hub learns the agent's node from this token, which the API server takes for no login.
              - serviceAccountToken: {path: token, audience: microview-hub, expirationSeconds: 3600}
              - secret: {name: microview-hub-ca, items: [{key: ca.crt, path: ca.crt}]}
        {{- end }}
        {{- if and $agent .Values.network.enabled }}
        - {name: fabric-tls, secret: {secretName: {{ include "microview.fabricSecretName" . }}}}
        {{- end }}
        {{- if $host }}
        - {name: cgroups, hostPath: {path: /sys/fs/cgroup, type: Directory}}
        {{- if .Values.sdk.enabled }}
        {{- $kubelet := clean .Values.node.kubeletDir }}
        - {name: pods, hostPath: {path: {{ print $kubelet "/pods" | quote }}, type: Directory}}
        - {name: plugin, hostPath: {path: {{ print $kubelet "/plugins/microview.io" | quote }}, type: DirectoryOrCreate}}
        - {name: registry, hostPath: {path: {{ print $kubelet "/plugins_registry" | quote }}, type: Directory}}
        {{- end }}
        {{- end }}
{{- if and $host .Values.sdk.enabled }}
---
apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: microview.io
  labels: {{- include "microview.labels" (list . "node") | nindent 4 }}
spec:
  attachRequired: false
  fsGroupPolicy: None
  volumeLifecycleModes: [Ephemeral]
{{- end }}
