{{- if not .Values.existingSecret }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "forecache.name" . }}
  labels: {{- include "forecache.labels" . | nindent 4 }}
data: {{- include "forecache.secretData" . | nindent 2 }}
{{- else if or .Values.databaseUrl .Values.adminKey }}
{{- fail "set either existingSecret, or databaseUrl and adminKey, but not both" }}
{{- end }}
