"""Watching a model's inputs: each feature, the prediction, and the distance to the training data."""
