apiVersion: v1
kind: Service
metadata: {{- include "pcc.metadata" (list . "pcc-webhook") | nindent 2 }}
spec:
  selector: {{- include "pcc.selector" "operator" | nindent 4 }}
  ports:
    - {port: 443, targetPort: webhook}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata: {{- include "pcc.clusterMetadata" (list . "pcc") | nindent 2 }}
webhooks:
  - name: cache.pcc.io
    {{- include "pcc.webhook" (list . "/rewrite" "Fail") | nindent 4 }}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: annotated
        expression: {{ include "pcc.annotated" "object.metadata" | quote }}
      # Labels and finalizers can change while the operator is down.
      - name: new-or-changed
        expression: >-
          oldObject == null || object.spec.?volumes != oldObject.spec.?volumes
          || object.metadata.?annotations[?'pcc.io/cache'] != oldObject.metadata.?annotations[?'pcc.io/cache']
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata: {{- include "pcc.clusterMetadata" (list . "pcc") | nindent 2 }}
webhooks:
  - name: verify.pcc.io
    {{- include "pcc.webhook" (list . "/verify" "Fail") | nindent 4 }}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
    matchConditions:
      - name: annotated
        expression: {{ include "pcc.annotated" "object.metadata" | quote }}
  - name: outsiders.pcc.io
    {{- include "pcc.webhook" (list . "/warn" "Ignore") | nindent 4 }}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
    objectSelector:
      matchExpressions:
        - {key: pcc.io/role, operator: DoesNotExist}
    matchConditions:
      - name: may-mount-an-origin
        expression: object.spec.?volumes.orValue([]).exists(v, has(v.persistentVolumeClaim) || has(v.nfs) || has(v.hostPath))
  # It fails open, since the pods themselves are checked again.
  - name: workloads.pcc.io
    {{- include "pcc.webhook" (list . "/workload" "Ignore") | nindent 4 }}
    rules:
      - {apiGroups: [apps], apiVersions: [v1], resources: [deployments, statefulsets, daemonsets], operations: [CREATE, UPDATE]}
      - {apiGroups: [batch], apiVersions: [v1], resources: [jobs, cronjobs], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: new-or-changed
        expression: oldObject == null || object.spec != oldObject.spec || object.metadata.?annotations != oldObject.metadata.?annotations
      - name: annotated
        expression: >-
          {{ include "pcc.annotated" "object.metadata" }}
          || {{ include "pcc.annotated" "object.spec.?template.?metadata" }}
          || {{ include "pcc.annotated" "object.spec.?jobTemplate.?spec.?template.?metadata" }}
  {{- range $path, $resource := dict "backend" "pccbackends" "rule" "cacherules" "warmup" "cachewarmups" }}
  - name: {{ $resource }}.pcc.io
    {{- include "pcc.webhook" (list $ (print "/" $path) "Fail") | nindent 4 }}
    rules:
      - {apiGroups: [pcc.io], apiVersions: [v1alpha1], resources: [{{ $resource }}], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: new-or-changed
        expression: oldObject == null || object.spec != oldObject.spec
  {{- end }}
