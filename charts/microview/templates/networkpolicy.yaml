{{/*
Takes (list $ COMPONENT RULES). A rule is its peers, or "everyone", and then its ports. Only what comes in is limited: what goes out is for the API
server, monitored pods and Hooks' destinations, which the chart does not know.
*/}}
{{- define "microview.networkPolicy" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "microview.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "microview.selector" (index . 1) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    {{- range $rule := index . 2 }}
    {{- /* To Kubernetes an empty list of peers means everyone. */}}
    {{- with first $rule }}
    - ports:
        {{- range rest $rule }}
        - port: {{ . }}
        {{- end }}
      {{- if not (kindIs "string" .) }}
      from: {{ toJson . }}
      {{- end }}
    {{- end }}
    {{- end }}
{{- end }}

{{- $policy := .Values.networkPolicy }}
{{- if and $policy.enabled (eq .Values.role "host") }}
{{- $onHostNetwork := or .Values.network.enabled (include "microview.usesRDMA" .) }}
{{- $agents := $policy.agentsFrom }}
{{- if not $onHostNetwork }}
{{- $agents = append $agents (dict "podSelector" (dict "matchLabels" (include "microview.selector" "node" | fromYaml))) }}
{{- include "microview.networkPolicy" (list . "node" (list (list $policy.metricsFrom .Values.shim.port .Values.agent.port))) }}
{{- else if and (not $agents) (or .Values.network.enabled .Values.collector.enabled) }}
{{- fail "agents use their node's address, which no selector matches: set networkPolicy.agentsFrom, such as [{ipBlock: {cidr: 10.0.0.0/16}}]" }}
{{- end }}
{{- include "microview.networkPolicy" (list . "operator" (list (list $policy.metricsFrom 8080))) }}
{{- $hubs := list }}
{{- if include "microview.runsHub" . }}
{{- $hubs = list (dict "podSelector" (dict "matchLabels" (include "microview.selector" "hub" | fromYaml))) }}
{{- /* Where nothing says which addresses the agents have, their tokens and certificates alone guard the port. */}}
{{- $reporters := $agents | empty | ternary "everyone" (concat $agents $hubs) }}
{{- $readers := (include "microview.hub" . | fromJson).page.exposed | ternary $policy.pageFrom (list) }}
{{- include "microview.networkPolicy" (list . "hub" (list (list $reporters 7421) (list $policy.metricsFrom 9467) (list $readers 9468))) }}
{{- end }}
{{- if .Values.network.enabled }}
{{- include "microview.networkPolicy" (list . "fabric" (list (list $agents 7421) (list $policy.metricsFrom 9466))) }}
{{- end }}
{{- if .Values.collector.enabled }}
{{- $replicas := list (dict "podSelector" (dict "matchLabels" (include "microview.selector" "collector" | fromYaml))) }}
{{- include "microview.networkPolicy" (list . "collector" (list
  (list $policy.spansFrom 4317 4318 5778 5779) (list (concat $agents $hubs) 5780) (list $replicas 4320) (list $policy.metricsFrom 8888))) }}
{{- end }}
{{- end }}
