"""The fast paths: a batch of events becomes tables of cells, with no Python object for each event."""
