"""`min_gain`: holding an alarm back until retraining would pay."""
