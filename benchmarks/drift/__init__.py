"""The streams and the detectors of `benchmarks/detection.py`."""
