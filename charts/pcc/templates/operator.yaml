apiVersion: apps/v1
kind: Deployment
metadata: {{- include "pcc.metadata" (list . "pcc-operator") | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels: {{- include "pcc.selector" "operator" | nindent 6 }}
  template:
    metadata:
      labels: {{- include "pcc.selector" "operator" | nindent 8 }}
    spec:
      serviceAccountName: pcc-operator
      enableServiceLinks: false
      priorityClassName: {{ .Values.operator.priorityClassName | quote }}
      {{- include "pcc.pullSecrets" . | nindent 6 }}
      nodeSelector: {{- toYaml .Values.operator.nodeSelector | nindent 8 }}
      tolerations:
        # The operator is what removes this taint.
        - {key: pcc.io/agent-not-ready, operator: Exists}
        {{- with .Values.operator.tolerations }}{{ toYaml . | nindent 8 }}{{ end }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "pcc.selector" "operator" | nindent 20 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          command: [pcc-operator]
          {{- include "pcc.container" . | nindent 10 }}
            - name: PCC_POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: PCC_IMAGE
              value: {{ include "pcc.image" . | quote }}
            - name: PCC_IMAGE_PULL_POLICY
              value: {{ .Values.image.pullPolicy }}
            {{- $labels := list }}
            {{- range $key, $value := .Values.agent.nodeSelector }}
            {{- $labels = append $labels (printf "%s=%s" $key $value) }}
            {{- end }}
            - name: PCC_AGENT_NODES
              value: {{ join "," $labels | quote }}
            - name: PCC_CERTIFICATE_LIFETIME
              value: {{ .Values.certificateLifetime | quote }}
            - name: PCC_TLS_DIR
              value: /tmp/tls
          ports:
            - {name: health, containerPort: 8080}
            - {name: webhook, containerPort: 8443}
            - {name: agents, containerPort: 7419}
          # The API server sends it webhook calls until the Service has dropped it.
          lifecycle:
            preStop: {exec: {command: [sleep, "2"]}}
          resources: {{- toYaml .Values.operator.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 64Mi}
{{- if gt (int .Values.operator.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "pcc.metadata" (list . "pcc-operator") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "pcc.selector" "operator" | nindent 6 }}
{{- end }}
---
# The operator fills this and the next. They are here so that it needs no right to make or change other Secrets.
apiVersion: v1
kind: Secret
metadata: {{- include "pcc.metadata" (list . "pcc-authority") | nindent 2 }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "pcc.metadata" (list . "pcc-trust") | nindent 2 }}
