{{- if .Values.migration.enabled }}
{{- $name := printf "%s-migrate" (include "forecache.name" .) }}
{{- if not .Values.existingSecret }}
# The job runs before the release's own Secret is made or changed, so it gets a copy.
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels: {{- include "forecache.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
data: {{- include "forecache.secretData" . | nindent 2 }}
---
{{- end }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}
  labels: {{- include "forecache.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    # A failed job stays, for its log.
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  activeDeadlineSeconds: {{ int .Values.migration.deadlineSeconds }}
  template:
    metadata:
      labels:
        {{- include "forecache.labels" . | nindent 8 }}
        app.kubernetes.io/component: migration
      {{- with .Values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "forecache.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: migrate
          {{- include "forecache.container" (list . (.Values.existingSecret | default $name)) | nindent 10 }}
          args: [migrate]
{{- end }}
