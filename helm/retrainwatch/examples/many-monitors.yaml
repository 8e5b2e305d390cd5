# Six monitors on three pods. If a pod dies, the other two take its monitors over.
config:
  kafka:
    bootstrap.servers: kafka:9092
  monitors:
    - {name: wine, topic: wine-observations}
    - {name: price, topic: price-observations}
    - {name: demand, topic: demand-observations}
    - {name: delay, topic: delay-observations}
    - {name: churn, topic: churn-observations, measure: class-probability}
    - {name: fraud, topic: fraud-observations, measure: class-probability}

replicas: 3
podDisruptionBudget:
  enabled: true
