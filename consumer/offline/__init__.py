"""The commands that need no cluster: `replay` and its report, `tune` and `demo`."""
