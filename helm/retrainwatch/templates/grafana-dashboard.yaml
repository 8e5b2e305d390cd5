{{- if .Values.grafanaDashboard.enabled -}}
apiVersion: v1
kind: ConfigMap
{{ include "retrainwatch.metadata" (list . "-dashboard" .Values.grafanaDashboard.labels) }}
data:
  retrainwatch.json: | {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
