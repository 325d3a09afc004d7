image:
  # Required. No image is published: build the Dockerfile and push it to your own registry.
  repository: ""
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

# The name of a Secret with the keys `database-url` and `admin-key`...
existingSecret: ""
# ...or both values, from which the chart makes one. Helm then keeps them in the release.
databaseUrl: ""
adminKey: ""

replicas: 2
# Processes in each replica. Each uses about one core, and they divide the memory limit.
workers: 1

# Other FORECACHE_ settings, and any of libpq's, such as `FORECACHE_CACHE_MB: 1024`.
settings: {}

resources:
  requests:
    cpu: "1"
    memory: 4Gi
  limits:
    memory: 4Gi

service:
  type: ClusterIP
  port: 8000
  annotations: {}

migration:
  # Runs before an install or upgrade, which stops if it fails.
  enabled: true
  deadlineSeconds: 1800

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# These need the Prometheus Operator.
monitoring:
  serviceMonitor: false
  # Alerts: --set-file monitoring.rules=deploy/prometheus/rules.yml
  rules: ""
  # Those by which your Prometheus selects ServiceMonitors and PrometheusRules.
  labels: {}

# For the replicas and the migration, such as a volume with the database's CA certificate.
volumes: []
volumeMounts: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
