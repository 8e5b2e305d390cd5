apiVersion: 1
providers:
  - name: retrainwatch
    type: file
    options:
      path: /etc/grafana/dashboards
