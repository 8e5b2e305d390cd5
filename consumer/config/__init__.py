"""The configuration file: what it may hold (`settings`), and how it is read (`loader`)."""
