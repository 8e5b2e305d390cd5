{{- define "retrainwatch.name" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{- $name | replace "." "-" | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{/* A Deployment's selector cannot change, so it names the component from the start. */}}
{{- define "retrainwatch.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: monitor
{{- end }}

{{/* Takes the root, a suffix for the name, and more labels. */}}
{{- define "retrainwatch.metadata" -}}
{{- $root := index . 0 -}}
{{- $labels := include "retrainwatch.selector" $root | fromYaml -}}
{{- $_ := set $labels "app.kubernetes.io/version" $root.Chart.AppVersion -}}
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
