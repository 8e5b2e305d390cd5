"""Putting rows in the order in which they are tested: merged by event time, then shuffled in batches."""
