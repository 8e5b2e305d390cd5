{{- if .Values.grafanaAlerts.enabled -}}
{{- $datasource := printf `"datasourceUid": %q` .Values.grafanaAlerts.datasourceUid -}}
{{- $alerts := .Files.Get "files/grafana-alerts.json" | replace `"datasourceUid": "prometheus"` $datasource -}}
apiVersion: v1
kind: ConfigMap
{{ include "retrainwatch.metadata" (list . "-alerts" .Values.grafanaAlerts.labels) }}
data:
  retrainwatch-alerts.json: | {{- $alerts | nindent 4 }}
{{- end }}
