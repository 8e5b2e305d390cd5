# Amazon MSK with IAM access control, from EKS. docs/how-to/deploy.md lists the actions that the role needs.
config:
  kafka:
    bootstrap.servers: your-msk-broker:9098
  msk_iam:
    region: eu-west-1
  monitors:
    - name: wine
      topic: observations
      min_gain: 0.05
      retrain_window: 20_000

serviceAccount:
  create: true
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/retrainwatch

replicas: 2
podDisruptionBudget:
  enabled: true
