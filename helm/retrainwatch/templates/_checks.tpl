{{/* Values that pass the schema one by one, but would give a pod or an alert that cannot work. */}}
{{- define "retrainwatch.checks" -}}
{{- $config := .Values.config -}}
{{- $bundles := .Values.bundles -}}

{{- if not (and (get ($config.kafka | default dict) "bootstrap.servers") $config.monitors) -}}
{{- fail "config needs kafka.bootstrap.servers and at least one of monitors; see examples/minimal.yaml in the chart" -}}
{{- end -}}

{{- range $client := list "kafka" "schema_registry" -}}
{{- range $key, $value := get $config $client | default dict -}}
{{- if and (regexMatch "password|passphrase|secret|key\\.pem$|user\\.info|token$" $key) (not (contains "${" (toString $value))) -}}
{{- fail (printf "config.%s: %s would be stored in a ConfigMap; list a Secret under `secrets` and write ${file:/secrets/NAME/KEY}" $client $key) -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{- $kafka := $config.kafka -}}
{{- $mechanism := get $kafka "sasl.mechanism" | default (get $kafka "sasl.mechanisms") | toString | upper -}}
{{- $ownTokens := or (get $kafka "sasl.oauthbearer.method") (get $kafka "enable.sasl.oauthbearer.unsecure.jwt") -}}
{{- if and (eq $mechanism "OAUTHBEARER") (not (or $config.msk_iam $ownTokens)) -}}
{{- fail "config.kafka: OAUTHBEARER needs a source of tokens; set config.msk_iam.region for Amazon MSK, or sasl.oauthbearer.method to oidc" -}}
{{- end -}}
{{- if and $config.msk_iam (regexMatch "^(PLAIN|SCRAM|GSSAPI)" $mechanism) -}}
{{- fail "config.kafka: sasl.mechanism cannot work with msk_iam; leave it out" -}}
{{- end -}}

{{- $account := .Values.serviceAccount | default dict -}}
{{- if and $account.create .Values.serviceAccountName -}}
{{- fail "serviceAccountName names an existing account, so leave serviceAccount.create off" -}}
{{- end -}}
{{- if and $account.annotations (not $account.create) -}}
{{- fail "serviceAccount.annotations need serviceAccount.create" -}}
{{- end -}}

{{- range regexFindAll "(file:|\")/secrets/[^/\"]+/" (toJson $config) -1 -}}
{{- if not (has (base .) ($.Values.secrets | default list)) -}}
{{- fail (printf "config reads a file of the Secret %s; add that name to `secrets`" (base .)) -}}
{{- end -}}
{{- end -}}

{{- if regexMatch "^(localhost$|127\\.|::1$)" (($config.http).host | default "") -}}
{{- fail "config.http.host is a loopback address, which neither the probes nor Prometheus can reach; leave it out" -}}
{{- end -}}

{{- range $config.monitors -}}
{{- $path := .bundle | default "" -}}
{{- if and $path (not (regexMatch "^(/|\\$\\{)" $path)) -}}
{{- fail (printf "monitor %v: the bundle %s would be looked for in the ConfigMap; write /bundles/%s" .name $path $path) -}}
{{- end -}}
{{- $file := trimPrefix "/bundles/" $path -}}
{{- if and (ne $file $path) (not (or $bundles.volume $bundles.initContainers (hasKey ($bundles.urls | default dict) $file))) -}}
{{- fail (printf "monitor %v: nothing provides %s; set bundles.volume or bundles.initContainers, or add %s to bundles.urls" .name $path $file) -}}
{{- end -}}
{{- end -}}

{{- range $kind := list "configMap" "secret" "projected" "image" -}}
{{- if and (hasKey ($bundles.volume | default dict) $kind) (or $bundles.urls $bundles.initContainers) -}}
{{- fail (printf "bundles.volume: a %s volume is read-only, so bundles.urls and bundles.initContainers cannot fill it" $kind) -}}
{{- end -}}
{{- end -}}

{{- $scorers := .Values.scorers | default dict -}}
{{- if and $scorers.replicas (not (include "retrainwatch.hasScorers" .)) -}}
{{- fail "scorers.replicas is set, but no monitor has a scores_topic for scorers to write to" -}}
{{- end -}}

{{- if and .Values.prometheusRule.enabled (not .Values.serviceMonitor.enabled) -}}
{{- fail "prometheusRule selects series by the labels that serviceMonitor gives them; enable both, or load deploy/prometheus/rules.yaml yourself" -}}
{{- end -}}
{{- end }}
