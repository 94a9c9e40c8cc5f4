# The right to make DaemonSets in any namespace would otherwise be the right to run anything.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: {{- include "pcc.clusterMetadata" (list . "pcc-anchors") | nindent 2 }}
spec:
  matchConstraints:
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], resources: [daemonsets], operations: [CREATE, UPDATE, DELETE]}
  matchConditions:
    - name: by-the-operator
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:pcc-operator'
  variables:
    - name: pod
      expression: object.spec.template.spec
  validations:
    - message: the operator may touch only its anchors
      expression: request.name.startsWith('pcc-anchor-')
    # During an upgrade, the old leader still writes the image that an anchor has.
    - message: an anchor only sleeps, with no privilege and no token, on a claim or an NFS export
      expression: >-
        object == null || (
        variables.pod.?automountServiceAccountToken.orValue(true) == false
        && !variables.pod.?hostPID.orValue(false) && !variables.pod.?hostNetwork.orValue(false)
        && !has(variables.pod.initContainers)
        && variables.pod.volumes.all(v, has(v.persistentVolumeClaim) || has(v.nfs))
        && variables.pod.containers.all(c,
        (c.image == '{{ include "pcc.image" . }}'
        || (oldObject != null && c.image == oldObject.spec.template.spec.containers[0].image))
        && c.command == ['sleep', 'infinity']
        && !has(c.env) && !has(c.envFrom) && !has(c.lifecycle)
        && !has(c.startupProbe) && !has(c.livenessProbe) && !has(c.readinessProbe)
        && c.securityContext.allowPrivilegeEscalation == false && !has(c.securityContext.capabilities.add)
        && c.volumeMounts.all(m, m.mountPath == '/origin')))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: {{- include "pcc.clusterMetadata" (list . "pcc-anchors") | nindent 2 }}
spec:
  policyName: pcc-anchors
  validationActions: [Deny]
