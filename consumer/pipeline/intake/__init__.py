"""From records to scored rows: decode, sample and score. Scorers run this stage alone."""
