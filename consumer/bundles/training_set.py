"""From a table to the features and labels that models are trained on."""

import math
from array import array
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from consumer.bundles.spelling import case_warning
from consumer.common.errors import UserError
from consumer.common.words import counted
from consumer.decoding.class_values import class_name
from consumer.decoding.field_values import LARGEST_NUMBER
from consumer.tables import Row, Table, name_key
from detectors.common.arrays import Labels
from detectors.common.features import Column, Features

_EVENT_FIELDS = ("label", "prediction", "model_version")
_MOST_CLASSES = 1000
_ALWAYS_DRIFTS = {"id": "an id", "timestamp": "a timestamp"}


class TrainingSet(NamedTuple):
    features: Features
    labels: Labels
    """Zeros where no label is needed."""
    label: str | None
    warnings: list[str]
    lines: Sequence[int] = ()
    """Each row's line in the file."""


def training_set(
    table: Table,
    label: str | None,
    *,
    needs_label: bool = True,
    classes: bool = False,
    chosen: Sequence[str] = (),
    excluded: Sequence[str] = (),
    keep_order: bool = False,
    rows: Iterable[Row] | None = None,
) -> TrainingSet:
    """Extract features and labels. Features are sorted by name unless `keep_order`, so column order has no effect."""
    warnings = list(table.notes)
    target = None if label is None else table.require(label, "the label")
    classes = classes and needs_label
    if needs_label and target is not None and not classes:
        require_numbers(table, target, "the label")
    indexes = _feature_indexes(table, target, chosen, excluded, warnings)
    if not keep_order:
        indexes.sort(key=lambda index: name_key(table.columns[index].name))
    numeric = [index for index in indexes if table.columns[index].kind == "number"]
    textual = [index for index in indexes if table.columns[index].kind == "text"]
    read = [*numeric, target] if needs_label and target is not None and not classes else numeric

    numbers, categories, skipped, examples = array("d"), list[object](), 0, list[str]()
    names, lines = list[str](), array("q")
    class_of = lru_cache(_MOST_CLASSES, typed=True)(partial(class_name, name=""))
    for row in table.rows() if rows is None else rows:
        cells = row.cells
        name = class_of(cells[target]) if classes and target is not None and not row.problem else None
        values: list[Any] = [] if row.problem else [cells[index] for index in read]
        is_plain = _are_plain(values)
        if (
            problem := row.problem
            or (not is_plain and _problem(table, row, read, target))
            or (name == "" and "has no label")
        ):
            skipped += 1
            examples += [f"line {row.line} {problem}"] * (skipped <= 3)
        else:
            numbers.extend(values if is_plain else [math.nan if cell is None else cell for cell in values])
            categories.extend([cells[index] or "" for index in textual])
            names += [name] if name else []
            lines.append(row.line)
    if skipped:
        warnings.append(f"left out {counted(skipped, 'row')} of {table.path}: {'; '.join(examples)}")

    matrix = np.array(numbers).reshape(len(lines), len(read))
    texts = np.array(categories, object).reshape(len(lines), len(textual))
    for index, column in zip(textual, texts.T, strict=True):
        warnings += case_warning(table.columns[index].name, column)
    gaps = dict(zip([*read, *textual], [*np.isnan(matrix).any(axis=0), *(texts == "").any(axis=0)], strict=True))
    columns = tuple(
        Column(table.columns[index].name, "number" if index in numeric else "category", bool(gaps[index]))
        for index in indexes
    )
    labels = matrix[:, -1].copy() if len(read) > len(numeric) else np.zeros(len(matrix))
    label_name = None if target is None else table.columns[target].name
    if classes:
        labels = _classes(names, f"the column {label_name!r} of {table.path}")
        warnings += case_warning(str(label_name), names)
    return TrainingSet(Features(columns, matrix[:, : len(numeric)].copy(), texts), labels, label_name, warnings, lines)


def _classes(names: list[str], column: str) -> Labels:
    if (count := len(set(names))) < 2:
        raise UserError(
            f"{column} holds {counted(count, 'distinct label')}, and a classifier needs two classes or more"
        )
    if count > min(max(20, len(names) // 4), _MOST_CLASSES):
        raise UserError(
            f"{column} holds {count:,} distinct labels in {len(names):,} rows, too many for classes; "
            "if they are meant as numbers, correct the cells that hold text"
        )
    return np.array(names, object)


def require_numbers(table: Table, index: int, purpose: str) -> None:
    column = table.columns[index]
    if column.kind == "empty":
        raise UserError(f"the column {column.name!r} of {table.path} is empty, so it cannot be {purpose}")
    if column.kind == "text":
        raise UserError(
            f"the column {column.name!r} of {table.path} holds text, but {purpose} of a regressor is a number"
        )


def _feature_indexes(
    table: Table, target: int | None, chosen: Sequence[str], excluded: Sequence[str], warnings: list[str]
) -> list[int]:
    wanted, unwanted = _named(table, chosen, "--features"), _named(table, excluded, "--exclude")
    if target in wanted:
        raise UserError(f"the label {table.columns[target].name!r} cannot also be one of the --features")
    indexes = []
    for index in wanted or range(len(table.columns)):
        column = table.columns[index]
        if index == target or index in unwanted:
            continue
        if column.kind == "empty":
            warnings.append(f"the column {column.name!r} is empty, and is left out")
        elif name_key(column.name) in _EVENT_FIELDS and not wanted:
            warnings.append(f"the column {column.name!r} is left out, since events do not count it as a feature")
        else:
            indexes.append(index)
            if column.suspicion:
                kind = _ALWAYS_DRIFTS[column.suspicion]
                warnings.append(f"the column {column.name!r} looks like {kind}, which always drifts; see --exclude")
    if not indexes:
        raise UserError(f"{table.path} has no column left to serve as a feature")
    return indexes


def _named(table: Table, names: Sequence[str], flag: str) -> list[int]:
    """The indexes of the named columns. A name with commas is a list, unless a column has that exact name."""
    single = [part for name in names for part in ([name] if table.find(name) is not None else name.split(","))]
    return list(dict.fromkeys(table.require(name, flag) for name in single))


def _are_plain(cells: list[Any]) -> bool:
    """Whether all are numbers of a usable size, as in most rows. It is far quicker than asking each."""
    try:
        return math.hypot(*cells) <= LARGEST_NUMBER
    except (TypeError, OverflowError):
        return False


def _problem(table: Table, row: Row, indexes: Sequence[int], target: int | None) -> str | None:
    for index in indexes:
        cell = row.cells[index]
        if cell is None and index == target:
            return "has no label"
        if isinstance(cell, str) or (cell is not None and abs(cell) > LARGEST_NUMBER):
            return f"has {'text' if isinstance(cell, str) else 'too large a number'} in {table.columns[index].name!r}"
    return None
