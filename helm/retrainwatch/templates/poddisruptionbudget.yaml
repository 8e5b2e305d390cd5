{{- if .Values.podDisruptionBudget.enabled -}}
{{- range include "retrainwatch.components" . | fromYamlArray }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "retrainwatch.metadata" (list $ .suffix dict) }}
spec:
  maxUnavailable: 1
  # In a Kafka outage no pod is ready, and that must not block a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- merge (include "retrainwatch.selector" $ | fromYaml) .labels | toYaml | nindent 6 }}
{{- end }}
{{- end }}
