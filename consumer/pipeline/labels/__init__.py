"""Joining labels that come later to their observations."""
