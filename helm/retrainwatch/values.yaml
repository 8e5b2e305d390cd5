# docs/how-to/deploy.md explains these values, and examples/ holds complete sets of them.

# Build deploy/Dockerfile and push it where your cluster can pull it.
image:
  repository: retrainwatch
  # By default, the chart's appVersion. It may end in @sha256:DIGEST.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# The service's configuration file, as it is. It needs `kafka` and `monitors`. A change rolls the pods.
config: {}

# Names of existing Secrets. Each key becomes the file /secrets/NAME/KEY. In `config`, give that path
# for a certificate, and ${file:/secrets/NAME/KEY} for a password.
secrets: []

# For ${VAR} in `config` and in `bundles.urls`, and for an object store's credentials.
env: []
envFrom: []

# Where the files in /bundles come from.
bundles:
  # Any volume source, such as {persistentVolumeClaim: {claimName: models}}. By default an empty folder.
  volume: {}
  # Containers that fill /bundles before the service starts. They get the mounts and `securityContext`.
  initContainers: []
  # File names, each with an s3://, gs://, abfs://, https:// or http:// URL to fetch it from.
  urls: {}
  # How often a sidecar looks for a new object at each URL. With 0 they are fetched only when a pod starts.
  refreshSeconds: 60

# The monitors spread evenly over these pods, and each runs on one at a time. Pods beyond that stand by.
replicas: 1

# The pods that read and score for the monitors that have a `scores_topic`. Without such a monitor there are none.
scorers:
  # Up to one per input partition. Left unset, one is started and an autoscaler is free to add more.
  # replicas: 3
  # By default, the same as `resources`.
  resources: {}

# A new pod joins as a spare, and takes over when the old one has made its last commit.
strategy:
  type: RollingUpdate
  rollingUpdate:
    maxSurge: 1
    maxUnavailable: 0

# The service exits within 15 s of SIGTERM, with or without a broker.
terminationGracePeriodSeconds: 30

# /healthz answers once the bundles have loaded, and fails only when a loop is stuck: an outage restarts nothing.
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 150
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 3
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: 3

resources:
  requests: {cpu: 500m, memory: 512Mi}
  limits: {memory: 1Gi}

# These two meet the `restricted` Pod Security Standard.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

# An existing account, for a cloud's workload identity. The service never calls the Kubernetes API.
serviceAccountName: ""
# Or an account of the release's own, with the annotations that give it a cloud's role.
serviceAccount:
  create: false
  annotations: {}
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}

# These two need the Prometheus Operator. `labels` are those by which your Prometheus selects them.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
prometheusRule:
  enabled: false
  labels: {}
  # Added to every alert, for routing.
  alertLabels: {}
  # Names of alerts to leave out.
  disabled: []

# ConfigMaps for Grafana's sidecar. They cover every release, so turn them on in one only.
grafanaDashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
# The same alerts as in prometheusRule, for Grafana to evaluate instead.
grafanaAlerts:
  enabled: false
  labels: {grafana_alert: "1"}
  datasourceUid: prometheus

# Lets a drain take one pod at a time.
podDisruptionBudget:
  enabled: false

networkPolicy:
  enabled: false
  # The peers that may reach the HTTP port. With none, any may.
  from: []
  # Rules for the brokers and the object store. With any, all else but DNS is shut. With none, egress is open.
  egress: []
