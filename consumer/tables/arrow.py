"""Arrow's typed columns as blocks: what Parquet files and data frames share."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from consumer.common.errors import UserError
from consumer.tables.cells import Cell
from consumer.tables.json_lines import FEATURES, plain_cells
from consumer.tables.limits import MOST_COLUMNS, too_wide
from consumer.tables.names import describe_clash, trim_name
from consumer.tables.rows import ColumnBlock

BLOCK_ROWS = 4096

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_ZERO_FRACTION = re.compile(r"\.0+(?!\d)")
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def arrow_blocks(path: Path, batches: Iterable[Any]) -> Iterator[ColumnBlock]:
    """A row's number, from 1, stands for its line."""
    start = 1
    for batch in batches:
        yield ColumnBlock(range(start, start + batch.num_rows), _columns(path, batch), []).without_empty_rows()
        start += batch.num_rows


def _columns(path: Path, batch: Any) -> dict[str, Sequence[Cell]]:
    leaves = [
        leaf
        for name, array in zip(batch.schema.names, batch.columns, strict=True)
        if not _PANDAS_INDEX.fullmatch(name)
        for leaf in _leaves(trim_name(name), array)
    ]
    if len(leaves) > MOST_COLUMNS:
        raise too_wide(path)
    if clash := describe_clash(name for name, _ in leaves):
        raise UserError(f"{path} has {clash}; rename one")
    return {name: _cells(array) for name, array in leaves}


def _leaves(name: str, array: Any) -> Iterator[tuple[str, Any]]:
    """Flatten a struct into columns, named as those of JSON's nested objects are."""
    if not pa.types.is_struct(array.type):
        yield name, array
        return
    prefix = "" if name == FEATURES else f"{name}."
    for field, child in zip(array.type, array.flatten(), strict=True):
        yield from _leaves(prefix + trim_name(field.name), child)


def _cells(array: Any) -> Sequence[Cell]:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return _cells(array.dictionary_decode())
    if pa.types.is_float16(kind):
        return _cells(array.cast(pa.float32()))
    if pa.types.is_decimal(kind) and kind.scale <= 0:
        return [None if value is None else int(value) for value in array.to_pylist()]
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of text, so that a stored 0.1 is the 0.1 of a CSV file and not 0.10000000149.
        return _cells(array.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_duration(kind):
        ticks = array.cast(pa.int64()).to_pylist()
        return [None if count is None else count / _TICKS_PER_SECOND[kind.unit] for count in ticks]
    if pa.types.is_temporal(kind):
        return _iso_texts(array)
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return [None if value is None else value.decode(errors="backslashreplace") for value in array.to_pylist()]
    if isinstance(kind, pa.BaseExtensionType):
        return [None if value is None else str(value) for value in array.to_pylist()]
    return plain_cells(array.to_pylist())


def _iso_texts(array: Any) -> list[Cell]:
    """Times as ISO 8601 text. One with a zone is given in UTC, which needs no time zone database."""
    zone = ""
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array, zone = array.cast(pa.timestamp(array.type.unit)), "Z"
    texts = array.cast(pa.string()).to_pylist()
    return [None if text is None else _ZERO_FRACTION.sub("", text).replace(" ", "T") + zone for text in texts]
