"""Speed, latency and scale, each beside its peer in one run. docs/speed.md has the commands and the figures."""
