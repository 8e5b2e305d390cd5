"""Finding a schedule's thresholds by simulation."""
