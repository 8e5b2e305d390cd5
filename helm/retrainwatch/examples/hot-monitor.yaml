# One monitor with more traffic than a pod can score: six scorers, its owner, and a spare for the owner.
config:
  kafka:
    bootstrap.servers: kafka:9092
  monitors:
    - name: wine
      topic: observations
      scores_topic: wine-scores
      bundle: /bundles/wine.bundle
      lifespan: 1_000_000_000_000
      min_gain: 0.05
      retrain_window: 1h

bundles:
  urls:
    wine.bundle: s3://your-bucket/wine.bundle?region=eu-west-1

replicas: 2
resources:
  requests: {cpu: "1", memory: 512Mi}
scorers:
  replicas: 6
podDisruptionBudget:
  enabled: true
