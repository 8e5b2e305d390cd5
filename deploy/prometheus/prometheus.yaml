# For the Compose stack.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files:
  - rules.yaml
scrape_configs:
  - job_name: retrainwatch
    static_configs:
      - targets: ["monitor:9464"]
