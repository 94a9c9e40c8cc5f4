apiVersion: apps/v1
kind: DaemonSet
metadata: {{- include "pcc.metadata" (list . "pcc-keeper") | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "pcc.selector" "keeper" | nindent 6 }}
  # It must stand while an agent is replaced, and any keeper serves any agent.
  updateStrategy: {type: OnDelete}
  template:
    metadata:
      labels: {{- include "pcc.selector" "keeper" | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      priorityClassName: {{ .Values.agent.priorityClassName | quote }}
      terminationGracePeriodSeconds: 5
      {{- include "pcc.pullSecrets" . | nindent 6 }}
      nodeSelector: {{- toYaml .Values.agent.nodeSelector | nindent 8 }}
      tolerations:
        - operator: Exists
      containers:
        - name: keeper
          command: [pcc-keeper, /keeper]
          {{- /* An upgrade leaves it its image: `helm --wait` would wait for pods that nothing replaces. */}}
          {{- with lookup "apps/v1" "DaemonSet" .Release.Namespace "pcc-keeper" }}
          image: {{ (first .spec.template.spec.containers).image | quote }}
          {{- else }}
          image: {{ include "pcc.image" . | quote }}
          {{- end }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          resources:
            requests: {cpu: 10m, memory: 48Mi}
          securityContext:
            runAsUser: 0
            runAsGroup: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keeper, mountPath: /keeper}
      volumes:
        - name: keeper
          hostPath: {path: {{ printf "%s/plugins/pcc.io/keeper" .Values.kubeletDir | quote }}, type: DirectoryOrCreate}
