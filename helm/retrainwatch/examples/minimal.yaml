# Judges the predictions that the events carry, so it needs no bundle. It alerts through the Prometheus Operator.
config:
  kafka:
    bootstrap.servers: kafka:9092
  monitors:
    - name: wine
      topic: observations

serviceMonitor:
  enabled: true
  labels: {release: kube-prometheus-stack}
prometheusRule:
  enabled: true
  labels: {release: kube-prometheus-stack}
grafanaDashboard:
  enabled: true
