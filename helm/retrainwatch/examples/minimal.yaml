# Judges the predictions that the events carry, so it needs no bundle. It alerts through the Prometheus Operator.
config:
  kafka:
    bootstrap.servers: kafka:9092
  monitors:
    - name: wine
      topic: observations
      min_gain: 0.05  # ask for a retrain only if it would cut the error by 5%
      retrain_window: 20_000  # the rows that you retrain on

serviceMonitor:
  enabled: true
  labels: {release: kube-prometheus-stack}
prometheusRule:
  enabled: true
  labels: {release: kube-prometheus-stack}
grafanaDashboard:
  enabled: true
