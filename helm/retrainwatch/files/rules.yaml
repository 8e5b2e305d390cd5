# Made from deploy/prometheus/rules.yaml by `python -m deploy.generate`. Do not edit.
groups:
- name: retrainwatch
  rules:
  - alert: RetrainwatchRetrainRequired
    expr: "(\n  max by (namespace, job, monitor) (retrainwatch_retrain_required)\n  or last_over_time((max by (namespace,\
      \ job, monitor) (retrainwatch_retrain_required))[15m:30s])\n) == 1"
    labels:
      severity: critical
    annotations:
      summary: The model that {{ .Labels.monitor }} watches must be retrained.
      description: The retrain event says why. The alert ends when a new model takes over.
      runbook: docs/alerts.md#retrainwatchretrainrequired
  - alert: RetrainwatchCannotJudge
    expr: max by (namespace, job, monitor, reason) (retrainwatch_cannot_judge) == 1
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: Monitor {{ .Labels.monitor }} could miss a change, for the reason {{ .Labels.reason }}.
      description: Its silence does not mean that the model is fine. The log line cannot_judge names the setting.
      runbook: docs/alerts.md#retrainwatchcannotjudge
  - alert: RetrainwatchEvidenceNearThreshold
    expr: "min by (namespace, job, monitor) (\n  retrainwatch_headroom_log10\n  and on (namespace, job, monitor, model_version)\
      \ retrainwatch_model_age_observations >= 10\n) < 1\nunless on (namespace, job, monitor) retrainwatch_retrain_required\
      \ == 1\nunless on (namespace, job, monitor) retrainwatch_retrain_deferred == 1"
    for: 5m
    labels:
      severity: info
    annotations:
      summary: The evidence of {{ .Labels.monitor }} is within a factor of 10 of a threshold.
      description: This is early notice, and it also happens by chance. Retrain only on the alarm.
      runbook: docs/alerts.md#retrainwatchevidencenearthreshold
  - alert: RetrainwatchChangeWithoutAlarm
    expr: 'max by (namespace, job, monitor) (retrainwatch_changed) == 1

      unless on (namespace, job, monitor) retrainwatch_retrain_required == 1

      unless on (namespace, job, monitor) retrainwatch_retrain_deferred == 1'
    for: 5m
    labels:
      severity: info
    annotations:
      summary: A signal that {{ .Labels.monitor }} watches has changed, but it is no trigger.
      description: The dashboard ranks the inputs. A model that copes with the change needs no retraining.
      runbook: docs/alerts.md#retrainwatchchangewithoutalarm
  - alert: RetrainwatchNoObservations
    expr: 'sum by (namespace, job, monitor) (increase(retrainwatch_observations_tested_total[15m])) == 0

      and on (namespace, job, monitor) retrainwatch_monitor_owner * retrainwatch_broker_connected == 1

      unless on (namespace, job, monitor) delta(retrainwatch_buffered_observations[15m]) > 0'
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: Monitor {{ .Labels.monitor }} is running but tests no observations.
      description: Its topic is idle, or every event is rejected. A change would go unnoticed.
      runbook: docs/alerts.md#retrainwatchnoobservations
  - alert: RetrainwatchLagGrowing
    expr: "max by (namespace, job, monitor) (retrainwatch_consumer_lag)\n  > max by (namespace, job, monitor) (retrainwatch_consumer_lag\
      \ offset 10m)\n  > 60 * sum by (namespace, job, monitor) (rate(retrainwatch_events_read_total[10m]))\n  > 100"
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: Monitor {{ .Labels.monitor }} is falling behind its topic.
      description: It is more than a minute behind and losing ground, so an alarm would come late.
      runbook: docs/alerts.md#retrainwatchlaggrowing
  - alert: RetrainwatchEventsRejected
    expr: "sum by (namespace, job, monitor) (rate(retrainwatch_events_rejected_total[10m]))\n  / sum by (namespace, job, monitor)\
      \ (rate(retrainwatch_events_read_total[10m]))\n  > 0.05"
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: Monitor {{ .Labels.monitor }} rejects more than 5% of its events.
      description: They are in the dead-letter topic, with the reason in their headers.
      runbook: docs/alerts.md#retrainwatcheventsrejected
  - alert: RetrainwatchBrokerUnreachable
    expr: max by (namespace, job, monitor) (retrainwatch_broker_connected) == 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: No instance of {{ .Labels.monitor }} can reach Kafka.
      description: Nothing is tested meanwhile. It carries on from its last commit when a broker answers.
      runbook: docs/alerts.md#retrainwatchbrokerunreachable
  - alert: RetrainwatchCommitStalled
    expr: 'max by (namespace, job, monitor) (retrainwatch_commit_pending_seconds) > 60

      and on (namespace, job, monitor) retrainwatch_broker_connected == 1'
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: Monitor {{ .Labels.monitor }} reaches Kafka but cannot commit.
      description: No retrain event can be published meanwhile. One of its topics may be short of replicas.
      runbook: docs/alerts.md#retrainwatchcommitstalled
  - alert: RetrainwatchMonitorAbsent
    expr: "max by (namespace, job, monitor) (retrainwatch_monitor_owner) == 0\n  and on (namespace, job, monitor) retrainwatch_broker_connected\
      \ == 1\nor group by (namespace, job, monitor) (last_over_time(retrainwatch_monitor_owner[1d]))\n  unless on (namespace,\
      \ job, monitor) retrainwatch_monitor_owner\nor absent_over_time(retrainwatch_monitor_owner[1d])"
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: No instance runs {{ or .Labels.monitor "any monitor" }}.
      description: The service is down, is not scraped, or has refused to run the monitor. Its log says which.
      runbook: docs/alerts.md#retrainwatchmonitorabsent
  - alert: RetrainwatchBundleLoadFailed
    expr: max by (namespace, job, monitor) (retrainwatch_bundle_load_failed) == 1
    for: 2m
    labels:
      severity: warning
    annotations:
      summary: The new bundle of {{ .Labels.monitor }} does not load.
      description: The older bundle still runs, but a restart would fail.
      runbook: docs/alerts.md#retrainwatchbundleloadfailed
  - alert: RetrainwatchLifespanTooShort
    expr: "min by (namespace, job, monitor) (retrainwatch_lifespan_observations)\n  / sum by (namespace, job, monitor) (rate(retrainwatch_observations_tested_total[15m]))\n\
      \  < 24 * 3600"
    for: 1h
    labels:
      severity: warning
    annotations:
      summary: The lifespan of {{ .Labels.monitor }} lasts less than a day at this traffic.
      description: Expect a retrain event about that often, even with no change. Raise lifespan or lower sample.
      runbook: docs/alerts.md#retrainwatchlifespantooshort
