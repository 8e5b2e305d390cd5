"""Describing a change: where it began, and whether it is only a cycle or autocorrelation."""
