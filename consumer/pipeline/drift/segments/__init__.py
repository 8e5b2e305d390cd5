"""A model version whose segments each have a test of their own."""
