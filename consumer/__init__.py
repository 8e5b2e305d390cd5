"""The service and the command line. Nothing here is a Python API: use the commands, or the `detectors` package."""
