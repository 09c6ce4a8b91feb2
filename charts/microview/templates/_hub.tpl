{{/*
helm upgrade --reuse-values leaves out the defaults that an older release did not have, so this
repeats those of values.yaml. A test holds the two together.
*/}}
{{- define "microview.hubDefaults" }}
enabled: true
url: http://localhost:9467/
jaegerURL: ""
retention: 720h
retentionMiB: 1024
storage: {type: auto, size: 4Gi, storageClass: "", existingClaim: ""}
postgres: {secretName: "", key: uri}
replicas: 1
page: {exposed: false, tlsSecret: "", behindTLSProxy: false, hosts: []}
tlsSecret: ""
address: ""
resources:
  requests: {cpu: 50m, memory: 128Mi}
  limits: {memory: 1Gi}
nodeSelector: {kubernetes.io/os: linux}
podAnnotations: {}
{{- end }}

{{/* The hub's values with those defaults, as JSON. */}}
{{- define "microview.hub" }}
{{- $hub := deepCopy (.Values.hub | default dict) }}
{{- range $name, $default := include "microview.hubDefaults" . | fromYaml }}
{{- if not (hasKey $hub $name) }}
{{- $_ := set $hub $name $default }}
{{- else if has $name (list "storage" "postgres" "page") }}
{{- $_ := set $hub $name (mergeOverwrite $default (get $hub $name)) }}
{{- end }}
{{- end }}
{{- toJson $hub }}
{{- end }}

{{/* These are not empty when true: this release has a hub, and its agents report to one by token or by certificate. */}}
{{- define "microview.runsHub" }}{{ if and (eq .Values.role "host") (include "microview.hub" . | fromJson).enabled }}true{{ end }}{{ end }}
{{- define "microview.reportsByToken" }}{{ if and (include "microview.runsHub" .) (ne .Values.agent.mode "dpu") }}true{{ end }}{{ end }}
{{- define "microview.reportsByCertificate" }}
{{- $hub := include "microview.hub" . | fromJson }}
{{- if and (eq .Values.role "dpu") $hub.enabled $hub.address }}true{{ end }}
{{- end }}

{{- define "microview.hubSecretName" }}{{ (include "microview.hub" . | fromJson).tlsSecret | default "microview-hub-tls" }}{{ end }}

{{/*
Where incidents are kept: postgres, volume or none. A claim that nothing binds would keep the hub from
starting, so auto makes one only if the cluster has a default class that provisions. The provisioner
host-path, of test clusters, does not count, because only root may write to its folders.
*/}}
{{- define "microview.hubStorage" }}
{{- $hub := include "microview.hub" . | fromJson }}
{{- $type := $hub.storage.type }}
{{- if $hub.postgres.secretName }}
{{- $type = "postgres" }}
{{- else if eq $type "auto" }}
{{- $type = "none" }}
{{- if or $hub.storage.storageClass $hub.storage.existingClaim (lookup "v1" "PersistentVolumeClaim" .Release.Namespace "microview-hub") }}
{{- $type = "volume" }}
{{- else }}
{{- range (lookup "storage.k8s.io/v1" "StorageClass" "" "").items }}
{{- $default := eq "true" (get (.metadata.annotations | default dict) "storageclass.kubernetes.io/is-default-class") }}
{{- if and $default (not (has .provisioner (list "kubernetes.io/no-provisioner" "kubernetes.io/host-path"))) }}
{{- $type = "volume" }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- $type }}
{{- end }}

{{/* The flags by which an agent reaches the hub. */}}
{{- define "microview.agentHubArgs" }}
{{- $hub := include "microview.hub" . | fromJson }}
{{- if or (include "microview.reportsByToken" .) (include "microview.reportsByCertificate" .) }}
- {{ printf "--hub=%s" ($hub.address | default (printf "microview-hub.%s.svc:7421" .Release.Namespace)) | quote }}
- --hub-tls-server-name=microview-hub
{{- end }}
{{- if include "microview.reportsByToken" . }}
- --hub-node=$(NODE)
- --hub-tls-ca=/etc/microview/hub/ca.crt
- --hub-token-file=/etc/microview/hub/token
{{- else if include "microview.reportsByCertificate" . }}
- --hub-tls-ca=/etc/microview/tls/ca.crt
- --hub-tls-cert=/etc/microview/tls/tls.crt
- --hub-tls-key=/etc/microview/tls/tls.key
{{- end }}
{{- end }}
