"""The `run` process: `service` starts an `owner` thread per monitor, which runs `main_loop` while it has the lease."""
