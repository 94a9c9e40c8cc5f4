# Helm makes this before it removes anything, and the policy refuses it while a backend exists. That needs no
# pod, so an installation that never started can be removed too.
apiVersion: v1
kind: ConfigMap
metadata: {{- include "pcc.metadata" (list . "pcc-uninstall") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: {{- include "pcc.clusterMetadata" (list . "pcc-uninstall") | nindent 2 }}
spec:
  paramKind: {apiVersion: pcc.io/v1alpha1, kind: PccBackend}
  matchConstraints:
    namespaceSelector:
      matchLabels: {kubernetes.io/metadata.name: {{ .Release.Namespace | quote }}}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [configmaps], resourceNames: [pcc-uninstall], operations: [CREATE]}
  validations:
    - expression: params == null
      messageExpression: >-
        'PCC stays installed while PccBackend ' + params.metadata.name + ' exists, since nodes may have dirty files of it;
        run kubectl delete pccbackend --all first, which restores them'
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: {{- include "pcc.clusterMetadata" (list . "pcc-uninstall") | nindent 2 }}
spec:
  policyName: pcc-uninstall
  validationActions: [Deny]
  paramRef:
    selector: {}
    parameterNotFoundAction: Allow
