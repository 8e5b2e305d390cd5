"""What `retrainwatch tune` does: read a history, find its patterns, choose settings, and try them."""
