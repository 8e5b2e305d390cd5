apiVersion: v1
kind: Service
{{ include "retrainwatch.metadata" (list . "" dict) }}
spec:
  # It exists to be scraped, and a pod that has lost its broker is the one whose metrics matter most.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "retrainwatch.selector" . | nindent 4 }}
  ports:
    - {name: http, port: {{ include "retrainwatch.port" . }}, targetPort: http}
