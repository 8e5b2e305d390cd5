"""Observation events of many tenants."""

import numpy as np


def tenants(count, segments, seed, shift=0.0, changed=None, shares=None):
    """Each has its own level and spread. Those `changed`, or else all, shift by so many of their deviations."""
    rng = np.random.default_rng(seed)
    numbers = rng.choice(segments, count, p=shares)
    shifts = shift if changed is None else np.where(np.isin(numbers, changed), shift, 0)
    errors = numbers % 7 + (1 + numbers % 5) * (rng.normal(size=count) + shifts)
    rows = zip(numbers.tolist(), errors.tolist(), strict=True)
    return [{"tenant": f"t{number}", "prediction": 0.0, "label": error} for number, error in rows]
