"""The signals that a version tests beside its folds: inputs, single classes and the rate of errors."""
