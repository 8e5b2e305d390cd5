"""A table's rows as observation events. `send` and `replay` both use it, so they feed a monitor the same bytes."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from consumer.decoding.records import Records
from consumer.tables import Cell, Row, Table
from detectors.common.arrays import Ints

TEXT_COLUMNS = ("model_version", "id")
"""These are read as they are spelt, or the versions 1.1 and 1.10 would be one."""

_encode = msgspec.json.Encoder().encode


class Columns(NamedTuple):
    """The columns that the user named with --label, --prediction and --time."""

    label: str | None
    prediction: str | None
    time: str | None
    labels: Path | None = None
    """A dump of the labels' topic. It makes the other three paths into the messages of a dump."""


class RowEvents:
    """Encodes rows as JSON events. `fields`, `features` and `chances` (by class) map names to column indexes."""

    def __init__(
        self, fields: Mapping[str, int], features: Mapping[str, int], chances: Mapping[str, int] | None = None
    ) -> None:
        self.fields, self._features, self._chances = fields, features, chances

    @classmethod
    def of_all_columns(cls, table: Table, label: str | None, prediction: str | None = None) -> "RowEvents":
        """Use every other column as a feature. That includes `id`, in case a model was trained on it."""
        chances = probability_columns(table, prediction or "prediction")
        fields = event_fields(table, label, None if chances else prediction)
        taken = {index for name, index in fields.items() if name != "id"} | {*chances.values()}
        return cls(fields, {column.name: i for i, column in enumerate(table.columns) if i not in taken}, chances)

    def payload(self, row: Row) -> bytes:
        """The row as an event. A broken row is sent as its raw text, so that it is rejected and not silently lost."""
        if row.problem:
            return row.text.encode(errors="replace")
        cells = row.cells
        if math.inf in cells or -math.inf in cells:  # JSON has no spelling for them as numbers
            cells = [str(cell) if cell in (math.inf, -math.inf) else cell for cell in cells]
        event: dict[str, Any] = _pick(self.fields, cells)
        event["features"] = _pick(self._features, cells)
        if self._chances:
            event["prediction"] = _pick(self._chances, cells)
        if b'"[' in (payload := _encode(event)):  # a file holds an array as its JSON text
            return _encode({**event, "features": {name: _array(cell) for name, cell in event["features"].items()}})
        return payload

    def records(self, rows: Sequence[Row], payloads: Sequence[bytes], offsets: Ints) -> Records:
        """The rows as the records of one partition, with no timestamps."""
        return Records(payloads, 0 * offsets, offsets, 0 * offsets)


def event_fields(table: Table, label: str | None, prediction: str | None) -> dict[str, int]:
    """The columns that were named, and otherwise those that bear an event field's own name."""
    named = {"id": None, "label": label, "prediction": prediction, "model_version": None}
    found = {field: table.require(name, f"the {field}") if name else table.find(field) for field, name in named.items()}
    return {field: index for field, index in found.items() if index is not None}


def probability_columns(table: Table, prediction: str | None) -> dict[str, int]:
    """By class, the columns such as `prediction.cat` and `prediction.dog`, unless one is named `prediction` itself."""
    if prediction is None or table.find(prediction) is not None:
        return {}
    prefix, columns = f"{prediction}.".lower(), enumerate(table.columns)
    return {column.name[len(prefix) :]: index for index, column in columns if column.name.lower().startswith(prefix)}


def _array(cell: Cell) -> Any:
    if isinstance(cell, str) and cell.startswith("["):
        with suppress(msgspec.DecodeError, RecursionError):
            return msgspec.json.decode(cell)
    return cell


def _pick(indexes: Mapping[str, int], cells: list[Cell]) -> dict[str, Any]:
    return {name: cells[index] for name, index in indexes.items()}
