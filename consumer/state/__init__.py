"""A monitor's saved state: its format, its topic, and restoring from it."""
