# SASL over TLS, a bundle in S3, a spare pod, and alerts that Grafana evaluates.
config:
  kafka:
    bootstrap.servers: kafka:9093
    security.protocol: SASL_SSL
    sasl.mechanism: SCRAM-SHA-512
    sasl.username: retrainwatch
    sasl.password: ${file:/secrets/kafka-user/password}
    ssl.ca.location: /secrets/kafka-ca/ca.crt
  monitors:
    - name: wine
      topic: observations
      bundle: /bundles/wine.bundle
      lifespan: 100_000_000
      min_gain: 0.05
secrets: [kafka-user, kafka-ca]

bundles:
  urls:
    wine.bundle: s3://your-bucket/wine.bundle?region=eu-west-1
envFrom:
  - secretRef: {name: bucket-reader}  # AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY

replicas: 2
podDisruptionBudget:
  enabled: true
networkPolicy:
  enabled: true
  from:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  egress:
    - ports: [{port: 9093}, {port: 443}]

serviceMonitor:
  enabled: true
  labels: {release: kube-prometheus-stack}
grafanaDashboard:
  enabled: true
grafanaAlerts:
  enabled: true
