{{/* Takes the root, and whether /bundles is read-only. */}}
{{- define "retrainwatch.mounts" -}}
- {name: config, mountPath: /etc/retrainwatch, readOnly: true}
- {name: bundles, mountPath: /bundles, readOnly: {{ index . 1 }}}
- {name: tmp, mountPath: /tmp}
{{- range $index, $secret := (index . 0).Values.secrets }}
- {name: secret-{{ $index }}, mountPath: /secrets/{{ $secret }}, readOnly: true}
{{- end }}
{{- end }}

{{/* What the containers that run our image share. */}}
{{- define "retrainwatch.container" -}}
image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{- range $key, $value := pick .Values "securityContext" "env" "envFrom" }}
{{- with $value }}
{{ $key }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{- define "retrainwatch.fetcher" -}}
{{ include "retrainwatch.container" . }}
command: [python, /etc/retrainwatch/fetch_bundles.py, /etc/retrainwatch/bundle-urls.json, /bundles]
resources:
  requests: {cpu: 10m, memory: 96Mi}
  limits: {memory: 256Mi}
volumeMounts: {{- include "retrainwatch.mounts" (list . false) | nindent 2 }}
{{- end }}

{{/* Takes the root and one of bundles.initContainers. What that container sets for itself stays. */}}
{{- define "retrainwatch.initContainer" -}}
{{- $root := index . 0 -}}
{{- $container := index . 1 | deepCopy -}}
{{- $mounts := $container.volumeMounts | default list -}}
{{- $taken := dict -}}
{{- range $mounts }}{{ $_ := set $taken .mountPath true }}{{ end -}}
{{- range include "retrainwatch.mounts" (list $root false) | fromYamlArray -}}
{{- if not (hasKey $taken .mountPath) }}{{ $mounts = append $mounts . }}{{ end -}}
{{- end -}}
{{- $_ := set $container "volumeMounts" $mounts -}}
{{- range $key, $value := pick $root.Values "securityContext" "resources" -}}
{{- if not (hasKey $container $key) }}{{ $_ := set $container $key $value }}{{ end -}}
{{- end -}}
{{- toYaml $container -}}
{{- end }}
