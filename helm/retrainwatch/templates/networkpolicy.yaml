{{- if .Values.networkPolicy.enabled -}}
{{- $policy := .Values.networkPolicy -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "retrainwatch.metadata" (list . "" dict) }}
spec:
  podSelector:
    matchLabels: {{- include "retrainwatch.selector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - {port: {{ include "retrainwatch.port" . }}, protocol: TCP}
      {{- with $policy.from }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
  egress:
    {{- with $policy.egress }}
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    {{- toYaml . | nindent 4 }}
    {{- else }}
    - {}
    {{- end }}
{{- end }}
