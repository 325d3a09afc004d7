{{/* Short enough for the suffix "-migrate" to fit in 63 characters. */}}
{{- define "forecache.name" -}}
{{- ternary .Release.Name (printf "%s-forecache" .Release.Name) (contains "forecache" .Release.Name) | trunc 55 | trimSuffix "-" -}}
{{- end -}}

{{- define "forecache.secretName" -}}
{{- .Values.existingSecret | default (include "forecache.name" .) -}}
{{- end -}}

{{- define "forecache.labels" -}}
app.kubernetes.io/name: forecache
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* The replicas, and not the migration's pod. */}}
{{- define "forecache.selector" -}}
app.kubernetes.io/name: forecache
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: server
{{- end -}}

{{/* What the replicas' pods and the migration's have in common. */}}
{{- define "forecache.pod" -}}
automountServiceAccountToken: false
# A Service named forecache would otherwise add FORECACHE_ variables of its own.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile:
    type: RuntimeDefault
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
volumes:
  - name: tmp
    emptyDir: {}
  {{- with .Values.volumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- range $field := list "nodeSelector" "tolerations" "affinity" }}
{{- with get $.Values $field }}
{{ $field }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end -}}

{{/* The same for their containers. Takes a list: the root context, and the Secret's name. */}}
{{- define "forecache.container" -}}
{{- $secret := last . -}}
{{- with first . -}}
image: {{ printf "%s:%s" (required "set image.repository to where you pushed the image" .Values.image.repository) (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
env:
  - name: FORECACHE_DATABASE_URL
    valueFrom:
      secretKeyRef:
        name: {{ quote $secret }}
        key: database-url
  - name: FORECACHE_ADMIN_KEY
    valueFrom:
      secretKeyRef:
        name: {{ quote $secret }}
        key: admin-key
  {{- range $name, $value := .Values.settings }}
  {{- if has $name (list "FORECACHE_DATABASE_URL" "FORECACHE_ADMIN_KEY") }}
  {{- fail (printf "%s is a secret: set existingSecret, or databaseUrl and adminKey" $name) }}
  {{- end }}
  - name: {{ quote $name }}
    {{- /* Plain quoting would write a million as 1e+06. */}}
    value: {{ ternary $value (toJson $value) (kindIs "string" $value) | quote }}
  {{- end }}
resources: {{- toYaml .Values.resources | nindent 2 }}
volumeMounts:
  - name: tmp
    mountPath: /tmp
  {{- with .Values.volumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end -}}
{{- end -}}

{{- define "forecache.secretData" -}}
{{- if not (and .Values.databaseUrl .Values.adminKey) -}}
{{- fail "set existingSecret, or both databaseUrl and adminKey" -}}
{{- end -}}
{{- if not (regexMatch "^postgres(ql)?(\\+psycopg)?://" .Values.databaseUrl) -}}
{{- fail "databaseUrl must start with postgresql://, as replicas share one PostgreSQL" -}}
{{- end -}}
database-url: {{ .Values.databaseUrl | b64enc | quote }}
admin-key: {{ .Values.adminKey | b64enc | quote }}
{{- end -}}
