{{- define "microview.hubRules" }}
- {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
{{- if (include "microview.hub" . | fromJson).page.exposed }}
- {apiGroups: [authorization.k8s.io], resources: [subjectaccessreviews], verbs: [create]}
{{- end }}
- {apiGroups: [apps], resources: [deployments, controllerrevisions], verbs: [list, watch]}
{{- end }}
{{- if include "microview.runsHub" . }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "microview.metadata" (list . "hub") | nindent 2 }}
{{- include "microview.grant" (list . "hub" "ClusterRole" (include "microview.hubRules" .)) }}
{{- include "microview.grant" (list . "hub" "Role" (include "microview.shimSecretRules" .)) }}
---
# The exposed page shows a reader the namespaces in which they have this, as whoever may view one does.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "microview.clusterMetadata" (list . "incident-reader") | nindent 2 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - {apiGroups: [microview.io], resources: [incidents], verbs: [list]}
{{- end }}
