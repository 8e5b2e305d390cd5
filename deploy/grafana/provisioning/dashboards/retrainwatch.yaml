apiVersion: 1
providers:
  - name: retrainwatch
    folder: retrainwatch
    type: file
    options:
      path: /etc/grafana/dashboards
