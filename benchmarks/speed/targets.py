"""Measured figures beside their targets."""

import sys
from typing import NamedTuple

from benchmarks.markdown import table


class Target(NamedTuple):
    name: str
    measured: float
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool:
        return (self.least is None or self.measured >= self.least) and (self.most is None or self.measured <= self.most)


def conclude(targets: list[Target]) -> None:
    """Print the targets, and exit with status 1 if any is missed."""
    lines = [
        (each.name, f"{each.measured:,.3f}", f">= {each.least}" if each.most is None else f"<= {each.most}", each.met)
        for each in targets
    ]
    print(table(["Figure", "Measured", "Target", "Met"], lines))
    sys.exit(not all(each.met for each in targets))
