{{- $labels := merge (include "forecache.labels" . | fromYaml) .Values.monitoring.labels }}
{{- if .Values.monitoring.serviceMonitor }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "forecache.name" . }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "forecache.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      authorization:
        credentials:
          name: {{ include "forecache.secretName" . | quote }}
          key: admin-key
{{- end }}
{{- with .Values.monitoring.rules }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "forecache.name" $ }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  groups: {{- required "monitoring.rules has no groups: give the rule file with --set-file" (fromYaml .).groups | toYaml | nindent 4 }}
{{- end }}
