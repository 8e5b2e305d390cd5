"""Speed, latency and scale, each beside its peer in one run. docs/method/speed.md has the commands and the figures."""
