# Reads KServe's inference log from a topic that several models share, and tests each tenant on its own.
config:
  kafka:
    bootstrap.servers: kafka:9092
  monitors:
    - name: fraud
      topic: inference-log
      format: kserve
      filter: {model_name: fraud}
      classes: [ok, fraud]
      fields: {segment: $headers.ce_metadata.X-Tenant.0}
      labels: {topic: chargebacks, wait: 30d, default: ok, max_pending: 500_000}
      min_gain: 0.05
      retrain_window: 90d
