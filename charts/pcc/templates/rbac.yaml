{{- range list "pcc-operator" "pcc-agent" }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "pcc.metadata" (list $ .) | nindent 2 }}
  {{- with and (eq . "pcc-agent") $.Values.agent.serviceAccountAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "pcc.metadata" (list $ .) | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ . }}}
subjects:
  - {kind: ServiceAccount, name: {{ . }}, namespace: {{ $.Release.Namespace | quote }}}
---
{{- end }}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "pcc.metadata" (list . "pcc-agent") | nindent 2 }}
rules:
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [pcc-leader], verbs: [get]}
  - {apiGroups: [""], resources: [configmaps], resourceNames: [pcc-trust], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "pcc.metadata" (list . "pcc-operator") | nindent 2 }}
rules:
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [pcc-leader], verbs: [get, update, patch]}
  - {apiGroups: [""], resources: [secrets], resourceNames: [pcc-authority], verbs: [get, update]}
  {{- $secrets := dig "originSecrets" (list "*") .Values.operator }}
  {{- if $secrets }}
  # The credentials of buckets and web servers.
  - {apiGroups: [""], resources: [secrets], {{ if not (has "*" $secrets) }}resourceNames: {{ toJson $secrets }}, {{ end }}verbs: [get]}
  {{- end }}
  # The write intents.
  - {apiGroups: [""], resources: [configmaps], verbs: [get, list, create, update, patch, delete]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {{- include "pcc.clusterMetadata" (list . "pcc-operator") | nindent 2 }}
rules:
  - {apiGroups: [pcc.io], resources: [pccbackends], verbs: [get, list, watch, patch, update]}
  - {apiGroups: [pcc.io], resources: [cacherules, cachewarmups], verbs: [get, list, watch]}
  - {apiGroups: [pcc.io], resources: [pccbackends/status, cacherules/status, cachewarmups/status], verbs: [get, patch]}
  - {apiGroups: [""], resources: [events], verbs: [create]}
  - {apiGroups: [""], resources: [persistentvolumeclaims, persistentvolumes], verbs: [get]}
  - {apiGroups: [""], resources: [pods], verbs: [list, watch]}
  # The patch is for the start-up taint.
  - {apiGroups: [""], resources: [nodes], verbs: [get, list, watch, patch]}
  # The anchors, which must be in their claim's namespace. The policy pcc-anchors narrows this.
  - {apiGroups: [apps], resources: [daemonsets], verbs: [list, create, patch, delete]}
  # For kubectl pcc doctor.
  - {apiGroups: [storage.k8s.io], resources: [csidrivers], resourceNames: [pcc.io], verbs: [get]}
  - {apiGroups: [storage.k8s.io], resources: [csinodes], verbs: [list]}
  - {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
    resourceNames: [pcc]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {{- include "pcc.clusterMetadata" (list . "pcc-operator") | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: pcc-operator}
subjects:
  - {kind: ServiceAccount, name: pcc-operator, namespace: {{ .Release.Namespace | quote }}}
{{- range $role, $verbs := dict "view" "get, list, watch" "edit" "create, update, patch, delete" }}
---
# Whoever may {{ $role }} a namespace may {{ $role }} its rules and warm-ups.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {{- include "pcc.clusterMetadata" (list $ (print "pcc-rules-" $role)) | nindent 2 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - {apiGroups: [pcc.io], resources: [cacherules, cachewarmups], verbs: [{{ $verbs }}]}
{{- end }}
