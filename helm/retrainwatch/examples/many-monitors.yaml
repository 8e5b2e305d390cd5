# Six monitors on three pods. If a pod dies, the other two take its monitors over.
config:
  kafka:
    bootstrap.servers: kafka:9092
  monitors:
    - {name: wine, topic: wine-observations, min_gain: 0.05, retrain_window: 30d}
    - {name: price, topic: price-observations, min_gain: 0.05, retrain_window: 30d}
    - {name: demand, topic: demand-observations, min_gain: 0.05, retrain_window: 30d}
    - {name: delay, topic: delay-observations, min_gain: 0.05, retrain_window: 30d}
    - {name: churn, topic: churn-observations, measure: class-probability, min_gain: 0.05, retrain_window: 30d}
    - {name: fraud, topic: fraud-observations, measure: class-probability, min_gain: 0.05, retrain_window: 30d}

replicas: 3
podDisruptionBudget:
  enabled: true
