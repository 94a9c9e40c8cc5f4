{{- /* The accounts have no rights in the API: the operator looks only at whose token a call has. */}}
{{- range $role, $accounts := dict "viewer" "pcc-viewer" "admin" "pcc-viewer, pcc-admin" }}
---
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "pcc.metadata" (list $ (print "pcc-" $role)) | nindent 2 }}
automountServiceAccountToken: false
---
# What kubectl pcc needs.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "pcc.metadata" (list $ (print "pcc-" $role)) | nindent 2 }}
rules:
  - {apiGroups: [""], resources: [serviceaccounts/token], resourceNames: [{{ $accounts }}], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [pcc-leader], verbs: [get]}
  - {apiGroups: [""], resources: [configmaps], resourceNames: [pcc-trust], verbs: [get]}
  - {apiGroups: [""], resources: [pods], verbs: [get]}
  - {apiGroups: [""], resources: [pods/portforward], verbs: [get, create]}
{{- with get ($.Values.access | default dict) (print $role "s") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "pcc.metadata" (list $ (print "pcc-" $role)) | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: pcc-{{ $role }}}
subjects: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
