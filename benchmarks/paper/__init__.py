"""The experiments behind `benchmarks/reproduce_paper.py`."""
