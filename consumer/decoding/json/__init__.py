"""Reading JSON: a general parser, and templates for events that all have the same shape."""
