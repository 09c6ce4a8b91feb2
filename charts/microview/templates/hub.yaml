{{- if include "microview.runsHub" . }}
{{- $hub := include "microview.hub" . | fromJson }}
{{- $storage := include "microview.hubStorage" . }}
{{- $postgres := eq $storage "postgres" }}
{{- $page := $hub.page }}
{{- $pageTLS := and $page.exposed $page.tlsSecret }}
{{- if and (gt (int $hub.replicas) 1) (not $postgres) }}
{{- fail "replicas of the hub cannot share SQLite: set hub.postgres.secretName, or leave hub.replicas at 1" }}
{{- end }}
{{- if and $page.exposed (not $page.tlsSecret) (not $page.behindTLSProxy) }}
{{- fail "readers send the exposed page their Kubernetes token, which must not travel in clear: set hub.page.tlsSecret, or hub.page.behindTLSProxy if an Ingress or the like ends TLS" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "microview.metadata" (list . "hub") | nindent 2 }}
spec:
  replicas: {{ int $hub.replicas }}
  {{- if $postgres }}
  strategy: {type: RollingUpdate, rollingUpdate: {maxSurge: 1, maxUnavailable: 0}}
  {{- else }}
  # One process has the database at a time. Agents keep their reports meanwhile.
  strategy: {type: Recreate}
  {{- end }}
  selector:
    matchLabels: {{- include "microview.selector" "hub" | nindent 6 }}
  template:
    metadata:
      labels: {{- include "microview.labels" (list . "hub") | nindent 8 }}
      {{- with $hub.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      serviceAccountName: microview-hub
      securityContext: {fsGroup: 65532, fsGroupChangePolicy: OnRootMismatch}
      {{- include "microview.placement" (list . $hub) | nindent 6 }}
      {{- if gt (int $hub.replicas) 1 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "microview.selector" "hub" | nindent 14 }}
      {{- end }}
      containers:
        - name: hub
          command: [microview, hub]
          args:
            - --namespace={{ .Release.Namespace }}
            - --control=0.0.0.0:7421
            - --tls-cert=/etc/microview/tls/tls.crt
            - --tls-key=/etc/microview/tls/tls.key
            {{- if and (eq .Values.agent.mode "dpu") $hub.tlsSecret }}
            - --tls-ca=/etc/microview/tls/ca.crt
            {{- end }}
            - --listen=0.0.0.0:9467
            - --page=local
            {{- if $page.exposed }}
            - --login-listen=0.0.0.0:9468
            {{- range $page.hosts }}
            - {{ printf "--page-host=%s" . | quote }}
            {{- end }}
            {{- end }}
            {{- if $pageTLS }}
            - --login-tls-cert=/etc/microview/page/tls.crt
            - --login-tls-key=/etc/microview/page/tls.key
            {{- else if $page.exposed }}
            - --login-behind-tls-proxy
            {{- end }}
            - {{ printf "--url=%s" $hub.url | quote }}
            {{- with $hub.jaegerURL | default (.Values.agent.page).jaegerURL }}
            - {{ printf "--jaeger-url=%s" . | quote }}
            {{- end }}
            {{- if $postgres }}
            - --postgres-file=/etc/microview/postgres/url
            - --advertise=[$(POD_IP)]:7421
            {{- else }}
            - --state-dir=/var/lib/microview
            {{- end }}
            - --retention={{ $hub.retention }}
            - --retention-size={{ int $hub.retentionMiB }}
            - --output=jsonl
          {{- if $postgres }}
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          {{- end }}
          ports:
            - {name: control, containerPort: 7421}
            - {name: hub-metrics, containerPort: 9467}
            {{- if $page.exposed }}
            - {name: login, containerPort: 9468}
            {{- end }}
          resources: {{ toJson $hub.resources }}
          volumeMounts:
            - {name: tls, mountPath: /etc/microview/tls, readOnly: true}
            {{- if $pageTLS }}
            - {name: page, mountPath: /etc/microview/page, readOnly: true}
            {{- end }}
            {{- if $postgres }}
            - {name: postgres, mountPath: /etc/microview/postgres, readOnly: true}
            {{- else }}
            - {name: state, mountPath: /var/lib/microview}
            - {name: tmp, mountPath: /tmp}
            {{- end }}
          {{- include "microview.image" . | nindent 10 }}
          {{- include "microview.restricted" . | nindent 10 }}
          {{- include "microview.probes" "hub-metrics" | nindent 10 }}
          # The hub may have to wait for its store, and is ready sooner if it is asked often.
          startupProbe:
            httpGet: {path: /healthz, port: hub-metrics}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 300
      volumes:
        - name: tls
          secret:
            secretName: {{ include "microview.hubSecretName" . | quote }}
            # With the entries named, the pod waits until they are there.
            items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}, {key: ca.crt, path: ca.crt}]
        {{- if $pageTLS }}
        - {name: page, secret: {secretName: {{ quote $page.tlsSecret }}}}
        {{- end }}
        {{- if $postgres }}
        - {name: postgres, secret: {secretName: {{ quote $hub.postgres.secretName }}, items: [{key: {{ quote $hub.postgres.key }}, path: url}]}}
        {{- else }}
        - {name: tmp, emptyDir: {}}
        {{- if eq $storage "volume" }}
        - {name: state, persistentVolumeClaim: {claimName: {{ $hub.storage.existingClaim | default "microview-hub" | quote }}}}
        {{- else }}
        - {name: state, emptyDir: {}}
        {{- end }}
        {{- end }}
---
apiVersion: v1
kind: Service
metadata: {{- include "microview.metadata" (list . "hub") | nindent 2 }}
spec:
  selector: {{- include "microview.selector" "hub" | nindent 4 }}
  ports:
    - {name: control, port: 7421}
    # For kubectl port-forward. The page at this port answers only on loopback.
    - {name: local, port: 9467}
    {{- if $page.exposed }}
    - {name: login, port: 9468, appProtocol: {{ $page.tlsSecret | empty | ternary "http" "https" }}}
    {{- end }}
{{- if and (eq $storage "volume") (not $hub.storage.existingClaim) }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "microview.metadata" (list . "hub") | nindent 2 }}
  annotations: {helm.sh/resource-policy: keep}
spec:
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: {{ quote $hub.storage.size }}}}
  {{- with $hub.storage.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $hub.tlsSecret | empty | ternary (list "hub-ca" "hub-tls") (list "hub-ca") }}
---
# The operator fills it.
apiVersion: v1
kind: Secret
metadata: {{- include "microview.metadata" (list $ .) | nindent 2 }}
{{- end }}
{{- end }}
