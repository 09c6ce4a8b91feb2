{{- define "microview.operatorRules" }}
- {apiGroups: [microview.io], resources: [metricmonitors, networkmonitors, hooks], verbs: [list, watch]}
- {apiGroups: [microview.io], resources: [metricmonitors/status, networkmonitors/status, hooks/status], verbs: [update]}
- {apiGroups: [microview.io], resources: [lmaps], verbs: [list, watch, create, update, delete]}
- {apiGroups: [""], resources: [pods], verbs: [list, watch]}
- {apiGroups: [apps], resources: [replicasets], verbs: [get]}
{{- end }}
{{- define "microview.operatorOwnRules" }}
- {apiGroups: [""], resources: [secrets], verbs: [list, watch]}
- {apiGroups: [""], resources: [secrets], resourceNames: [microview-hooks{{ if include "microview.runsHub" . }}, microview-hub-tls, microview-hub-ca{{ end }}], verbs: [update]}
- {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [microview-operator], verbs: [get, update]}
- {apiGroups: ["", events.k8s.io], resources: [events], verbs: [create, patch]}
{{- end }}
{{- if eq .Values.role "host" }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "microview.metadata" (list . "operator") | nindent 2 }}
{{- include "microview.grant" (list . "operator" "ClusterRole" (include "microview.operatorRules" .)) }}
{{- include "microview.grant" (list . "operator" "Role" (include "microview.operatorOwnRules" .)) }}
---
# Whoever may view or edit a namespace may do the same to its monitors.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "microview.clusterMetadata" (list . "view") | nindent 2 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - {apiGroups: [microview.io], resources: [metricmonitors, lmaps], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "microview.clusterMetadata" (list . "edit") | nindent 2 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - {apiGroups: [microview.io], resources: [metricmonitors], verbs: [create, update, patch, delete, deletecollection]}
{{- end }}
