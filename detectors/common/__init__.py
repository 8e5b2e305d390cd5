"""Array types, feature and class values, and seeded randomness."""
