"""How large a model's errors are, and how much of them retraining would remove. Nothing here affects an alarm."""
