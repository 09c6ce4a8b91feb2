{{- if eq .Values.role "host" }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "microview.metadata" (list . "operator") | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels: {{- include "microview.selector" "operator" | nindent 6 }}
  template:
    metadata:
      labels: {{- include "microview.labels" (list . "operator") | nindent 8 }}
      {{- with .Values.operator.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      serviceAccountName: microview-operator
      {{- include "microview.placement" (list . .Values.operator) | nindent 6 }}
      containers:
        - name: operator
          command: [microview-operator]
          args:
            - --namespace={{ .Release.Namespace }}
            - --min-interval={{ .Values.ceilings.minInterval }}
            - --max-features={{ .Values.ceilings.maxFeatures }}
            {{- if .Values.network.enabled }}
            - --network-monitors
            {{- end }}
            {{- if include "microview.runsHub" . }}
            - {{ printf "--hub-secret=%s" (include "microview.hubSecretName" .) | quote }}
            {{- end }}
            - --listen=:8080
            - --probe-listen=:8081
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: probes, containerPort: 8081}
          resources: {{ toJson .Values.operator.resources }}
          {{- include "microview.image" . | nindent 10 }}
          {{- include "microview.restricted" . | nindent 10 }}
          {{- include "microview.probes" "probes" | nindent 10 }}
---
# The operator fills these two. The chart makes them, so that the operator may write no
# others, and so that they go with the release.
apiVersion: v1
kind: Secret
metadata: {{- include "microview.metadata" (list . "hooks") | nindent 2 }}
---
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata: {{- include "microview.metadata" (list . "operator") | nindent 2 }}
{{- end }}
