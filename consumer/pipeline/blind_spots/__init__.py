"""Finding out whether a monitor can judge, so that its silence never means "could not look"."""
