"""`retrainwatch backtest`: what each retraining policy would have cost on a history."""
