# The source of every alert. After a change, `python -m deploy.generate` rewrites Grafana's and the chart's copies.
#
# - Aggregate by (namespace, job, monitor): a monitor moves between pods, and has several folds, signals and versions.
# - Give a metric no {selector}. The chart adds its release's own.
# - Write .Labels in annotations, with no dollar sign: some Grafana releases read one as an environment variable.
groups:
  - name: retrainwatch
    rules:
      # While no pod exports the gauge, its last value stands, so that a restart does not resolve the alert.
      - alert: RetrainwatchRetrainRequired
        expr: |-
          (
            max by (namespace, job, monitor) (retrainwatch_retrain_required)
            or last_over_time((max by (namespace, job, monitor) (retrainwatch_retrain_required))[15m:30s])
          ) == 1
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

      # The barrier's level is under 10 for the first observations of a model with no calibration scores.
      - alert: RetrainwatchEvidenceNearThreshold
        expr: |-
          min by (namespace, job, monitor) (
            retrainwatch_headroom_log10
            and on (namespace, job, monitor, model_version) retrainwatch_model_age_observations >= 10
          ) < 1
          unless on (namespace, job, monitor) retrainwatch_retrain_required == 1
          unless on (namespace, job, monitor) retrainwatch_retrain_deferred == 1
        for: 5m
        labels:
          severity: info
        annotations:
          summary: The evidence of {{ .Labels.monitor }} is within a factor of 10 of a threshold.
          description: This is early notice, and it also happens by chance. Retrain only on the alarm.
          runbook: docs/alerts.md#retrainwatchevidencenearthreshold

      - alert: RetrainwatchChangeWithoutAlarm
        expr: |-
          max by (namespace, job, monitor) (retrainwatch_changed) == 1
          unless on (namespace, job, monitor) retrainwatch_retrain_required == 1
          unless on (namespace, job, monitor) retrainwatch_retrain_deferred == 1
        for: 5m
        labels:
          severity: info
        annotations:
          summary: A signal that {{ .Labels.monitor }} watches has changed, but it is no trigger.
          description: The dashboard ranks the inputs. A model that copes with the change needs no retraining.
          runbook: docs/alerts.md#retrainwatchchangewithoutalarm

      - alert: RetrainwatchNoObservations
        expr: |-
          sum by (namespace, job, monitor) (increase(retrainwatch_observations_tested_total[15m])) == 0
          and on (namespace, job, monitor) retrainwatch_monitor_owner * retrainwatch_broker_connected == 1
          unless on (namespace, job, monitor) delta(retrainwatch_buffered_observations[15m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Monitor {{ .Labels.monitor }} is running but tests no observations.
          description: Its topic is idle, or every event is rejected. A change would go unnoticed.
          runbook: docs/alerts.md#retrainwatchnoobservations

      # A busy topic always has some lag, so it counts only when it is more than a minute's reading.
      - alert: RetrainwatchLagGrowing
        expr: |-
          max by (namespace, job, monitor) (retrainwatch_consumer_lag)
            > max by (namespace, job, monitor) (retrainwatch_consumer_lag offset 10m)
            > 60 * sum by (namespace, job, monitor) (rate(retrainwatch_events_read_total[10m]))
            > 100
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Monitor {{ .Labels.monitor }} is falling behind its topic.
          description: It is more than a minute behind and losing ground, so an alarm would come late.
          runbook: docs/alerts.md#retrainwatchlaggrowing

      - alert: RetrainwatchEventsRejected
        expr: |-
          sum by (namespace, job, monitor) (rate(retrainwatch_events_rejected_total[10m]))
            / sum by (namespace, job, monitor) (rate(retrainwatch_events_read_total[10m]))
            > 0.05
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
        expr: |-
          max by (namespace, job, monitor) (retrainwatch_commit_pending_seconds) > 60
          and on (namespace, job, monitor) retrainwatch_broker_connected == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Monitor {{ .Labels.monitor }} reaches Kafka but cannot commit.
          description: No retrain event can be published meanwhile. One of its topics may be short of replicas.
          runbook: docs/alerts.md#retrainwatchcommitstalled

      # Three cases: it is scraped and has no owner; it was scraped within a day; no monitor was.
      # The chart knows its monitors' names, so it keeps the first case and asks for each name instead of the others.
      - alert: RetrainwatchMonitorAbsent
        expr: |-
          max by (namespace, job, monitor) (retrainwatch_monitor_owner) == 0
            and on (namespace, job, monitor) retrainwatch_broker_connected == 1
          or group by (namespace, job, monitor) (last_over_time(retrainwatch_monitor_owner[1d]))
            unless on (namespace, job, monitor) retrainwatch_monitor_owner
          or absent_over_time(retrainwatch_monitor_owner[1d])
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

      # It waits an hour, so that reading a backlog does not count as traffic.
      - alert: RetrainwatchLifespanTooShort
        expr: |-
          min by (namespace, job, monitor) (retrainwatch_lifespan_observations)
            / sum by (namespace, job, monitor) (rate(retrainwatch_observations_tested_total[15m]))
            < 24 * 3600
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: The lifespan of {{ .Labels.monitor }} lasts less than a day at this traffic.
          description: Expect a retrain event about that often, even with no change. Raise lifespan or lower sample.
          runbook: docs/alerts.md#retrainwatchlifespantooshort
