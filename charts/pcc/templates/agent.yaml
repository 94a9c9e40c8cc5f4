apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata: {{- include "pcc.clusterMetadata" (list . "pcc.io") | nindent 2 }}
spec:
  attachRequired: false
  # The namespace check rests on this.
  podInfoOnMount: true
  fsGroupPolicy: None
  volumeLifecycleModes: [Ephemeral, Persistent]
---
apiVersion: apps/v1
kind: DaemonSet
metadata: {{- include "pcc.metadata" (list . "pcc-agent") | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "pcc.selector" "agent" | nindent 6 }}
  {{- /* An agent that has no keeper takes its pods' mounts with it, so no upgrade replaces one by itself. */}}
  {{- $strategy := .Values.agent.updateStrategy }}
  {{- range (lookup "v1" "Pod" .Release.Namespace "").items }}
  {{- $labels := .metadata.labels | default dict }}
  {{- if and (eq (get $labels "pcc.io/role") "agent") (not (hasKey $labels "pcc.io/kept")) }}
  {{- $strategy = "OnDelete" }}
  {{- end }}
  {{- end }}
  updateStrategy:
    type: {{ $strategy }}
    {{- if eq $strategy "RollingUpdate" }}
    {{- $surge := dig "surge" true .Values.agent }}
    rollingUpdate: {maxSurge: {{ ternary 1 0 $surge }}, maxUnavailable: {{ ternary 0 1 $surge }}}
    {{- end }}
  template:
    metadata:
      labels: {{- include "pcc.selector" "agent" | nindent 8 }}
        pcc.io/role: agent
        pcc.io/kept: "true"
    spec:
      serviceAccountName: pcc-agent
      enableServiceLinks: false
      priorityClassName: {{ .Values.agent.priorityClassName | quote }}
      terminationGracePeriodSeconds: {{ .Values.agent.terminationGracePeriodSeconds }}
      {{- include "pcc.pullSecrets" . | nindent 6 }}
      nodeSelector: {{- toYaml .Values.agent.nodeSelector | nindent 8 }}
      tolerations:
        - operator: Exists
      # A caller's groups and its pod are in the host's /proc.
      hostPID: true
      containers:
        - name: agent
          command: [pcc-agent]
          {{- include "pcc.container" . | nindent 10 }}
            - name: PCC_NODE
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: PCC_KUBELET_DIR
              value: {{ .Values.kubeletDir | quote }}
            - name: PCC_TOKEN_FILE
              value: /run/pcc-token/token
          ports:
            - {name: health, containerPort: 8080}
          resources: {{- toYaml .Values.agent.resources | nindent 12 }}
          securityContext:
            privileged: true
            runAsUser: 0
            runAsGroup: 0
          volumeMounts:
            - {name: token, mountPath: /run/pcc-token, readOnly: true}
            - {name: kubelet, mountPath: {{ .Values.kubeletDir | quote }}, mountPropagation: Bidirectional}
            {{- range $number, $root := .Values.hostRoots }}
            - {name: root-{{ $number }}, mountPath: {{ $root | quote }}, mountPropagation: HostToContainer}
            {{- end }}
      volumes:
        - name: token
          projected:
            sources:
              - serviceAccountToken: {audience: pcc.io, path: token, expirationSeconds: 3600}
        - name: kubelet
          hostPath: {path: {{ .Values.kubeletDir | quote }}, type: Directory}
        {{- range $number, $root := .Values.hostRoots }}
        - name: root-{{ $number }}
          hostPath: {path: {{ $root | quote }}, type: DirectoryOrCreate}
        {{- end }}
