"""What `run` and `score` share: the process, a worker thread per monitor, the metrics and the routes."""
