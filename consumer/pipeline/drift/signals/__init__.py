"""The signals that a stream tests: the folds, single classes, the rate of errors, the inputs and the lifespan."""
