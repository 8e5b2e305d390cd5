apiVersion: v1
kind: ConfigMap
{{ include "retrainwatch.metadata" (list . "" dict) }}
data: {{- include "retrainwatch.files" . | nindent 2 }}
