"""Formatting results as Markdown tables for the docs."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    first, *others = (f"| {' | '.join(map(str, cells))} |" for cells in (header, *lines))
    return "\n".join([first, "|---" * len(header) + "|", *others, ""])
