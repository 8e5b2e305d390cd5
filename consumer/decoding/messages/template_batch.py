"""A fast path for messages that fit one JSON template: their reader runs once for them all.

It gets a message in which each value that differs between them is a `Placeholder`, which has a type and no content.
If it never looks into one, it would have done the same for every message, and its result says where each value goes.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from consumer.config.paths import FieldPath
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.json import tokens
from consumer.decoding.json.tokens import NULL, NUMBERS, OTHER
from consumer.decoding.messages.content import Message
from consumer.decoding.messages.events import Events, nested
from consumer.decoding.messages.grid import SCALAR, Form, Grid
from consumer.decoding.messages.placeholders import LookedIntoError, Placeholder, TablesInText
from consumer.decoding.records import BadEventError
from detectors.common.arrays import Bools, Ints

Envelopes = Sequence[tuple[str | None, dict[str, str]]]
Read = Callable[[Message], tuple[Events | str, bool]]

_QUOTE = ord('"')


class TemplateBatch(NamedTuple):
    positions: Ints
    """Of the messages."""
    events: Events | str
    """What each of them holds, but for the values, or why they are skipped."""
    is_half: bool
    table: Matches | None
    """With their rows in turn."""


def read_template_batch(
    matches: Matches, envelopes: Envelopes, is_request: bool, read: Read, features: FieldPath | None
) -> TemplateBatch | None:
    """`envelopes` has the key and the headers of each of the messages. Those that are left out must be read singly."""
    varying = np.flatnonzero(tokens.varying(matches.data, matches.starts))
    is_text, leaves = matches.seen[varying] & NUMBERS == 0, matches.first_values()
    key, headers, texts, fits = _envelope(envelopes, len(leaves))
    within = TablesInText(matches.values, len(leaves) + len(texts), fits)
    for gap, text in zip(varying.tolist(), is_text.tolist(), strict=True):
        leaves[gap] = Placeholder(gap, str if text else float, within.open)
    try:
        events, is_half = read(Message(_filled(matches.shape, leaves), key, headers, is_request))
    except (LookedIntoError, BadEventError, TypeError, RecursionError):
        return None
    starts = matches.starts[:, varying[is_text]]
    fits = within.fits & ((matches.data[starts] == _QUOTE) & (matches.data[starts + 1] != _QUOTE)).all(axis=1)
    kinds, constants = np.full(len(leaves), NUMBERS | NULL | OTHER), list[Any]()
    kinds[varying[~is_text]] = NUMBERS
    if isinstance(events, str):
        return TemplateBatch(
            matches.positions[fits & matches.hold(range(len(kinds)), kinds.tolist()).all(axis=1)], events, is_half, None
        )
    shapes, sources = dict[FieldPath, Any](), dict[FieldPath, Ints]()
    for path, rows in {
        **{path: [each] * events.rows for path, each in events.shared.items()},
        **events.columns,
    }.items():
        if not path or (grid := rows if isinstance(rows, Grid) else Grid.of(list(rows))) is None or not grid.parts:
            return None
        shapes[path] = grid.form.shape(sum(each.shape[1] for each in sources.values()))
        sources[path] = _sources(grid, constants, within.end)
    if features in sources:  # no reader asks whether a feature is null
        kinds[sources[features][sources[features] < len(kinds)]] |= NULL
    extras = [
        *(Grid(Form(None, (SCALAR,)), [each], len(each)) for each in texts),
        *within.grids,
        Grid(Form(None, (SCALAR,)), [[*constants, 0]], 1),
    ]
    if len(tables := [table for each in extras for table in each.tables() or ()]) < len(extras):
        return None
    whole = Matches.beside(None, matches.positions, [matches, *tables[:-1], tables[-1].take(0 * matches.positions)])
    whole = whole.take(fits & matches.hold(range(len(kinds)), kinds.tolist()).all(axis=1))
    index = np.hstack([np.empty((events.rows, 0), np.int64), *sources.values()])
    size = len(whole.positions) * events.rows, index.shape[1]
    cells: Any = [each.take(index.ravel(), axis=1).reshape(size) for each in (whole.kinds, whole.floats, whole.starts)]
    return TemplateBatch(
        whole.positions,
        events,
        is_half,
        Matches.of(nested(shapes), np.arange(size[0]), cells[0], cells[1], cells[2], whole.data),
    )


def _envelope(envelopes: Envelopes, first_gap: int) -> tuple[Any, dict[str, Any], list[list[str | None]], Bools]:
    """A key and headers with gaps, the texts of those, and which messages have such an envelope."""
    keys, headers = zip(*envelopes, strict=True)
    names, texts = headers[0].keys(), list[list[str | None]]()
    fits, values = np.array([each.keys() == names for each in headers]), []
    for column in [list(keys), *([each.get(name) for each in headers] for name in names)]:
        if column.count(column[0]) == len(column):
            values.append(column[0])
        else:
            values.append(Placeholder(first_gap + len(texts), str))
            texts.append(column)
            fits &= np.fromiter(map(bool, column), bool)
    return values[0], dict(zip(names, values[1:], strict=True)), texts, fits


def _filled(shape: Any, leaves: list[Any]) -> Any:
    if isinstance(shape, dict):
        return {key: _filled(member, leaves) for key, member in shape.items()}
    return [_filled(member, leaves) for member in shape] if isinstance(shape, list) else leaves[shape]


def _sources(grid: Grid, constants: list[Any], first_constant: int) -> Ints:
    """Shape (rows, leaves): the gap that each comes from. A value that is in none is added to the `constants`."""
    parts = []
    for part in grid.parts:
        gaps = []
        for value in part.tolist() if isinstance(part, np.ndarray) else part:
            gaps.append(value.number if type(value) is Placeholder else first_constant + len(constants))
            constants += [] if type(value) is Placeholder else [value]
        parts.append(np.array(gaps, np.int64).reshape(grid.rows, -1))
    return np.hstack(parts)
