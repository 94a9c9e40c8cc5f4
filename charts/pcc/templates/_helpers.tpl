{{/* Objects have fixed names, since a cluster can have only one CSI driver of a name. */}}

{{- define "pcc.labels" -}}
app.kubernetes.io/name: pcc
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{- define "pcc.selector" -}}
app.kubernetes.io/name: pcc
app.kubernetes.io/component: {{ . }}
{{- end }}

{{- define "pcc.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion | toString }}
{{- end }}

{{/* Takes the root context, and a name. */}}
{{- define "pcc.metadata" -}}
name: {{ index . 1 }}
namespace: {{ (first .).Release.Namespace | quote }}
labels: {{- include "pcc.labels" (first .) | nindent 2 }}
{{- end }}

{{- define "pcc.clusterMetadata" -}}
name: {{ index . 1 }}
labels: {{- include "pcc.labels" (first .) | nindent 2 }}
{{- end }}

{{- define "pcc.pullSecrets" -}}
imagePullSecrets:
{{- range .Values.image.pullSecrets }}
  - name: {{ . | quote }}
{{- else }} []
{{- end }}
{{- end }}

{{/* What the operator's container and the agent's have in common. It ends inside env. */}}
{{- define "pcc.container" -}}
image: {{ include "pcc.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
startupProbe:
  httpGet: {path: /q/health/live, port: health}
  periodSeconds: 1
  timeoutSeconds: 5
  failureThreshold: 180
livenessProbe:
  httpGet: {path: /q/health/live, port: health}
  timeoutSeconds: 10
  failureThreshold: 12
readinessProbe:
  httpGet: {path: /q/health/ready, port: health}
  periodSeconds: 2
  timeoutSeconds: 5
env:
  - name: PCC_NAMESPACE
    valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
  - name: PCC_POD_IP
    valueFrom: {fieldRef: {fieldPath: status.podIP}}
  - name: PCC_HOST_ROOTS
    value: {{ join "," .Values.hostRoots | quote }}
{{- end }}

{{/* Takes the root context, a path, and a failure policy. The operator adds the CA bundle. */}}
{{- define "pcc.webhook" -}}
admissionReviewVersions: [v1]
sideEffects: None
failurePolicy: {{ index . 2 }}
timeoutSeconds: {{ eq (index . 2) "Fail" | ternary 10 3 }}
clientConfig:
  service: {name: pcc-webhook, namespace: {{ (first .).Release.Namespace | quote }}, path: {{ index . 1 }}}
{{- end }}

{{/* CEL: whether the object with this metadata has any of our annotations. */}}
{{- define "pcc.annotated" -}}
{{ . }}.?annotations.orValue({}).exists(key, key.startsWith('pcc.io/'))
{{- end }}
