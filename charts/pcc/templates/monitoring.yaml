{{- /* An upgrade with --reuse-values may have none of these values. */}}
{{- $values := .Values.monitoring | default dict }}
{{- $wanted := dig "prometheus" "auto" $values | toString }}
{{- if or (eq $wanted "true") (and (eq $wanted "auto") (.Capabilities.APIVersions.Has "monitoring.coreos.com/v1")) }}
{{- range list "agent" "operator" }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "pcc.metadata" (list $ (print "pcc-" .)) | nindent 2 }}
    {{- with $values.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "pcc.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - {port: health, path: /metrics}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "pcc.metadata" (list . "pcc") | nindent 2 }}
    {{- with $values.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if dig "dashboard" true $values }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "pcc.metadata" (list . "pcc-dashboard") | nindent 2 }}
    grafana_dashboard: "1"
data:
  pcc.json: {{ .Files.Get "files/dashboard.json" | fromJson | toRawJson | quote }}
{{- end }}
