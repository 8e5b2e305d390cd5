"""A conformal test martingale for each of many segments, all in one set of arrays."""
