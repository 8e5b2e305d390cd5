"""Features of unknown kinds as float32 values. What is no number or category counts as missing."""

import math
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from consumer.decoding.field_values import as_category, as_number
from consumer.decoding.records import BadEventError
from detectors.common.values import COMPONENT, PROJECTED, Values, of_category, of_numbers
from detectors.inputs.embeddings import LONGEST, project

_CELLS_AT_ONCE = 1 << 18
_PLAIN = {float, int, type(None)}


def table_of(events: list[dict[str, Any]], names: list[str]) -> Values:
    """Shape (events, names), from each event's leaves by name."""
    width = len(names)
    if len(events) > 1 and len(events) * width > _CELLS_AT_ONCE:
        return np.vstack([table_of(half, names) for half in (events[: len(events) // 2], events[len(events) // 2 :])])
    cells = list(chain.from_iterable(map(event.get, names) for event in events))
    if (values := _plain(cells)) is None:
        values = np.empty(len(cells), np.float32)
        for index in range(width):
            values[index::width] = column_of(cells[index::width])
    return values.reshape(len(events), width)


def components(name: str) -> list[str]:
    return [name, *(f"{name}{COMPONENT}{number}" for number in range(1, PROJECTED))]


def projected(vector: list[Any]) -> list[float] | None:
    """An embedding's components, or None if the array is too long or holds anything but finite numbers."""
    if len(vector) <= LONGEST and set(map(type, vector)) <= {float, int}:
        with suppress(OverflowError):
            if np.isfinite(numbers := np.array([vector], np.float64)).all():
                return list(project(np.clip(numbers, -1e30, 1e30))[0].tolist())
    return None


def _plain(cells: list[Any]) -> Values | None:
    try:
        return of_numbers(np.array(cells, np.float64)) if set(map(type, cells)) <= _PLAIN else None
    except OverflowError:
        return None


def column_of(cells: list[Any]) -> Values | list[float]:
    if (values := _plain(cells)) is not None:
        return values
    texts = {cell: _value(cell) for cell in {cell for cell in cells if isinstance(cell, str)}}
    return [texts[cell] if isinstance(cell, str) else _value(cell) for cell in cells]


def _value(cell: Any) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(of_numbers(np.array(min(max(cell, -1e300), 1e300), np.float64)))
    try:
        return _value(as_number(cell, ""))
    except BadEventError:
        try:
            return of_category(as_category(cell, ""))
        except BadEventError:
            return math.nan
