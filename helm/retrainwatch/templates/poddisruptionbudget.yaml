{{- if .Values.podDisruptionBudget.enabled -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "retrainwatch.metadata" (list . "" dict) }}
spec:
  maxUnavailable: 1
  # In a Kafka outage no pod is ready, and that must not block a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "retrainwatch.selector" . | nindent 6 }}
{{- end }}
