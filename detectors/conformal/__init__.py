"""From an observation to a conformity score, and from a score to a p-value."""
