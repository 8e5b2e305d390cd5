"""The long-running process: `service` runs a `worker` per monitor, whose `tenure` holds the main loop."""
