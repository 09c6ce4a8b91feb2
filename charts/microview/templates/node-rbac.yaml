{{- define "microview.shimRules" }}
- {apiGroups: [microview.io], resources: [lmaps], verbs: [list, watch]}
- {apiGroups: [microview.io], resources: [lmaps/status], verbs: [update]}
- {apiGroups: [""], resources: [pods], verbs: [list, watch]}
- {apiGroups: [""], resources: [events], verbs: [create]}
{{- if (.Values.kernel).enabled }}
- {apiGroups: [""], resources: [services], verbs: [list, watch]}
- {apiGroups: [discovery.k8s.io], resources: [endpointslices], verbs: [list, watch]}
{{- end }}
{{- if .Values.network.enabled }}
- {apiGroups: [microview.io], resources: [networkmonitors], verbs: [list, watch]}
- {apiGroups: [""], resources: [nodes], verbs: [list, watch]}
{{- end }}
{{- end }}
{{- define "microview.shimSecretRules" }}
- {apiGroups: [""], resources: [secrets], resourceNames: [microview-hooks], verbs: [list, watch]}
{{- end }}
{{- define "microview.pairRules" }}
- {apiGroups: [""], resources: [nodes], verbs: [get]}
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "microview.metadata" (list . (eq .Values.role "host" | ternary "node" "dpu")) | nindent 2 }}
{{- if eq .Values.role "dpu" }}
{{- include "microview.grant" (list . "dpu" "ClusterRole" (include "microview.pairRules" .)) }}
{{- else }}
{{- include "microview.grant" (list . "node" "ClusterRole" (include "microview.shimRules" .)) }}
{{- include "microview.grant" (list . "node" "Role" (include "microview.shimSecretRules" .)) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {{- include "microview.clusterMetadata" (list . "model-reader") | nindent 2 }}
rules:
  - {apiGroups: [""], resources: [configmaps], verbs: [get]}
{{- range .Values.modelNamespaces }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  namespace: {{ quote . }}
  {{- include "microview.clusterMetadata" (list $ "model-reader") | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: microview-model-reader}
subjects: [{kind: ServiceAccount, namespace: {{ $.Release.Namespace | quote }}, name: microview-node}]
{{- end }}
---
# RBAC cannot say "its own node". This does, by the node that a pod's token is bound to.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: {{- include "microview.clusterMetadata" (list . "node") | nindent 2 }}
spec:
  matchConstraints:
    resourceRules:
      - {apiGroups: [microview.io], apiVersions: ["*"], resources: [lmaps/status], operations: [UPDATE]}
  matchConditions:
    - name: is-a-shim
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:microview-node'
  validations:
    - expression: request.userInfo.extra[?'authentication.kubernetes.io/node-name'].orValue([]) == [oldObject.spec.nodeName]
      message: a shim may write the status of its own node's LMAPs only
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: {{- include "microview.clusterMetadata" (list . "node") | nindent 2 }}
spec:
  policyName: microview-node
  validationActions: [Deny]
{{- end }}
