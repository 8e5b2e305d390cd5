"""The bundle that `fit` writes: training it, storing it, and noticing a new one."""
