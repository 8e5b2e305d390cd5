kafka:
  bootstrap.servers: kafka:9092
monitors:
  - name: demo
    topic: observations
    bundle: /bundles/demo.bundle
    lifespan: 10_000_000  # over two days, at the producer's 50 events a second
    seed: 0
