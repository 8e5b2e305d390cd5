{{- include "retrainwatch.checks" . -}}
{{- $bundles := .Values.bundles -}}
{{- range $component := include "retrainwatch.components" . | fromYamlArray }}
{{- with $ }}
{{- $labels := merge (include "retrainwatch.selector" . | fromYaml) $component.labels }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "retrainwatch.metadata" (list . $component.suffix dict) }}
spec:
  {{- if hasKey $component.values "replicas" }}
  replicas: {{ int $component.values.replicas }}
  {{- end }}
  {{- if eq .Values.strategy.type "Recreate" }}
  strategy: {type: Recreate}
  {{- else }}
  strategy: {{- toYaml .Values.strategy | nindent 4 }}
  {{- end }}
  selector:
    matchLabels: {{- toYaml $labels | nindent 6 }}
  template:
    metadata:
      labels: {{- merge $labels (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      {{- $annotations := dict "checksum/config" (include "retrainwatch.files" . | sha256sum) }}
      annotations: {{- merge $annotations (.Values.podAnnotations | default dict) | toYaml | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      {{- with .Values.podSecurityContext }}
      securityContext: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- if (.Values.serviceAccount).create }}
      serviceAccountName: {{ include "retrainwatch.name" . }}
      {{- end }}
      {{- range $key, $value := pick .Values "serviceAccountName" "nodeSelector" "tolerations" "affinity" }}
      {{- with $value }}
      {{ $key }}: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      {{- if or $bundles.urls $bundles.initContainers }}
      initContainers:
        {{- if $bundles.urls }}
        - name: fetch-bundles
          {{- include "retrainwatch.fetcher" . | nindent 10 }}
        {{- end }}
        {{- range $bundles.initContainers }}
        - {{ include "retrainwatch.initContainer" (list $ .) | indent 10 | trim }}
        {{- end }}
      {{- end }}
      containers:
        - name: retrainwatch
          {{- include "retrainwatch.container" . | nindent 10 }}
          command: [retrainwatch, {{ $component.command }}, --config, /etc/retrainwatch/config.yaml]
          ports:
            - {name: http, containerPort: {{ include "retrainwatch.port" . }}}
          {{- range $key, $value := merge (pick .Values "startupProbe" "livenessProbe" "readinessProbe") (pick $component.values "resources") }}
          {{- with $value }}
          {{ $key }}: {{- toYaml . | nindent 12 }}
          {{- end }}
          {{- end }}
          volumeMounts: {{- include "retrainwatch.mounts" (list . true) | nindent 12 }}
        {{- if and $bundles.urls $bundles.refreshSeconds }}
        - name: refresh-bundles
          {{- include "retrainwatch.fetcher" . | nindent 10 }}
          args: [--every, "{{ int $bundles.refreshSeconds }}"]
        {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ include "retrainwatch.name" . }}}
        - name: bundles
          {{- $bundles.volume | default (dict "emptyDir" dict) | toYaml | nindent 10 }}
        - name: tmp
          emptyDir: {}
        {{- range $index, $secret := .Values.secrets }}
        - name: secret-{{ $index }}
          secret: {secretName: {{ quote $secret }}}
        {{- end }}
{{- end }}
{{- end }}
