"""Categories and classes that differ from the training set's only in letter case."""

from collections import Counter
from collections.abc import Iterable

from consumer.tables import text_cell

_MOST_LEVELS = 1000


class Spellings:
    """The training set's spellings of one column's values.

    >>> [Spellings(["Lyon", "US", "us"]).match(value) for value in ("LYON ", "us", "Oslo", 7)]
    ['Lyon', 'us', 'Oslo', 7]
    """

    def __init__(self, known: Iterable[str]) -> None:
        self._known = frozenset(known)
        self._by_key = {text.casefold(): text for text in sorted(self._known, reverse=True)}

    def match(self, value: object) -> object:
        if not isinstance(value, str) or value in self._known or (text := text_cell(value)) in self._known:
            return value
        return self._by_key.get(text.casefold(), value) if text else value


def commonest_levels(values: Iterable[str]) -> list[str]:
    """The commonest values, each with all its spellings, so that none is taken for another."""
    counts = Counter(values)
    keys = {text.casefold() for text, _ in counts.most_common(_MOST_LEVELS)}
    return sorted(text for text in counts if text and text.casefold() in keys)


def case_warning(column: str, values: Iterable[str]) -> list[str]:
    """Within a training set such values may be meant to differ, so they are kept apart."""
    first: dict[str, str] = {}
    for text in sorted(set(values)):
        if (other := first.setdefault(text.casefold(), text)) != text:
            return [f"the column {column!r} has both {other!r} and {text!r}, which count as different values"]
    return []
