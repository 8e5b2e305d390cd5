{{- if .Values.prometheusRule.enabled -}}
{{- $settings := .Values.prometheusRule -}}
{{- /* The operator names a ServiceMonitor's job after the Service. */ -}}
{{- $scope := printf "namespace=%q, job=%q" .Release.Namespace (include "retrainwatch.name" .) -}}
{{- $group := (.Files.Get "files/rules.yaml" | fromYaml).groups | first -}}
{{- $unmatched := $settings.disabled | default list -}}
{{- $rules := list -}}
{{- range $rule := $group.rules -}}
  {{- $expr := regexReplaceAll "retrainwatch_\\w+" $rule.expr (printf "${0}{%s}" $scope) -}}
  {{- if eq $rule.alert "RetrainwatchMonitorAbsent" -}}
    {{- $expr = splitList "\nor " $expr | first -}}
    {{- range $.Values.config.monitors -}}
      {{- $expr = printf "%s\nor absent(retrainwatch_monitor_owner{%s, monitor=%q})" $expr $scope .name -}}
    {{- end -}}
  {{- end -}}
  {{- $_ := set $rule "expr" $expr -}}
  {{- $_ = mergeOverwrite $rule.labels ($settings.alertLabels | default dict) -}}
  {{- if has $rule.alert $unmatched -}}
    {{- $unmatched = without $unmatched $rule.alert -}}
  {{- else -}}
    {{- $rules = append $rules $rule -}}
  {{- end -}}
{{- end -}}
{{- with $unmatched -}}
  {{- fail (printf "prometheusRule.disabled: there is no alert named %s; docs/alerts.md lists them" (first .)) -}}
{{- end -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "retrainwatch.metadata" (list . "" $settings.labels) }}
spec:
  groups:
    - name: {{ $group.name }}
      rules: {{- toYaml $rules | nindent 8 }}
{{- end }}
