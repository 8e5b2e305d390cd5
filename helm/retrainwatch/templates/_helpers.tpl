{{- define "retrainwatch.name" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{- $name | replace "." "-" | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{/* Every pod of the release. */}}
{{- define "retrainwatch.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* The Deployments, as a YAML list. A selector cannot change, so `labels` must stay as they are. */}}
{{- define "retrainwatch.components" -}}
{{- $scorers := .Values.scorers | default dict -}}
- suffix: ""
  labels: {app.kubernetes.io/component: monitor}
  command: run
  values: {{ pick .Values "replicas" "resources" | toJson }}
{{- if include "retrainwatch.hasScorers" . }}
- suffix: -scorer
  labels: {app.kubernetes.io/component: scorer}
  command: score
  values: {{ set (pick $scorers "replicas") "resources" ($scorers.resources | default .Values.resources) | toJson }}
{{- end }}
{{- end }}

{{- define "retrainwatch.hasScorers" -}}
{{- range .Values.config.monitors }}{{ if .scores_topic }}yes{{ end }}{{ end -}}
{{- end }}

{{/* Takes the root, a suffix for the name, and more labels. */}}
{{- define "retrainwatch.metadata" -}}
{{- $root := index . 0 -}}
{{- $labels := include "retrainwatch.selector" $root | fromYaml -}}
{{- $_ := set $labels "app.kubernetes.io/component" (eq (index . 1) "-scorer" | ternary "scorer" "monitor") -}}
{{- $_ = set $labels "app.kubernetes.io/version" $root.Chart.AppVersion -}}
{{- $_ = set $labels "app.kubernetes.io/managed-by" $root.Release.Service -}}
metadata:
  name: {{ include "retrainwatch.name" $root }}{{ index . 1 }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels: {{- merge $labels (index . 2 | default dict) | toYaml | nindent 4 }}
{{- end }}

{{- define "retrainwatch.port" -}}
{{- (.Values.config.http).port | default 9464 | int -}}
{{- end }}

{{/* The files in /etc/retrainwatch. */}}
{{- define "retrainwatch.files" -}}
{{- $files := dict "config.yaml" (printf "%s\n" (toYaml .Values.config)) -}}
{{- if .Values.bundles.urls -}}
{{- $_ := set $files "bundle-urls.json" (toJson .Values.bundles.urls) -}}
{{- $_ = set $files "fetch_bundles.py" (.Files.Get "files/fetch_bundles.py") -}}
{{- end -}}
{{- toYaml $files -}}
{{- end }}
