"""A decision as a retrain event, and in words."""
