"""SageMaker's data capture, and the ground truth that its model monitor takes."""

import base64
import binascii
import csv
import json
import re
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import msgspec

from consumer.decoding.json import parser
from consumer.decoding.messages import batches, csv_numbers
from consumer.decoding.messages.content import FEATURES, ID, LABEL, PREDICTION, Content, Document, Wanted, within_rows
from consumer.decoding.messages.grid import SCALAR, Form, Grid, packed
from consumer.decoding.messages.placeholders import Placeholder
from consumer.decoding.records import BadEventError, Reason
from detectors.common.arrays import Bools, Floats

CAPTURE, TRUTH, _METADATA = "captureData", "groundTruthData", "eventMetadata"

_DECIMALS = re.compile(r"(?:-?\d{1,15}(?:\.\d+)?(?:,|$))+")
_decode_numbers = msgspec.json.Decoder(list[float]).decode


def of_capture(document: Document, wanted: Wanted) -> Content:
    if not isinstance(capture := document.get(CAPTURE), dict):
        raise BadEventError(Reason.MISSING_FIELD, f"{CAPTURE} is missing")
    content = _with_id(document, wanted, "inferenceId", "eventId")
    if capture.get("endpointInput") and wanted.is_open(FEATURES, CAPTURE):
        content.rows[FEATURES] = _features(capture["endpointInput"], wanted)
    if wanted.is_open(PREDICTION, CAPTURE):
        count = len(content.rows.get(FEATURES, ()))
        content.rows[PREDICTION] = _predictions(capture.get("endpointOutput"), count, wanted)
    return content


def _features(part: Any, wanted: Wanted) -> Sequence[Any]:
    if not wanted.has_categories and (table := _of_all(part, probabilities=False)):
        return table
    rows = _rows(part, "endpointInput")
    return (None if wanted.has_categories else _numbers(rows, is_table=True)) or list(map(_record, rows))


def _predictions(part: Any, count: int, wanted: Wanted) -> Sequence[Any]:
    """`count` is the request's number of rows. XGBoost answers for them all in one line."""
    has_path = "predictions" in wanted.paths[PREDICTION]
    table = None if has_path else _of_all(part, wanted.classes)
    if table and (table.form.widths == (1,) or len(table) == 1 < count):
        return Grid(Form(None, (SCALAR,)), table.parts, len(table.parts[0]))
    rows = _rows(part, "endpointOutput")
    if len(rows) == 1 < count and isinstance(rows[0], str | list):
        rows = rows[0].split(",") if isinstance(rows[0], str) else rows[0]
    if has_path:
        return within_rows(rows, wanted.paths[PREDICTION], "predictions")
    if (numbers := _numbers(rows)) and (not wanted.classes or 0 < min(numbers.parts[0]) <= max(numbers.parts[0]) < 1):
        return numbers
    return rows if wanted.classes else [row.get("score", row) if isinstance(row, dict) else row for row in rows]


def _of_all(part: Any, probabilities: bool) -> Grid | None:
    """The CSV of many messages that are alike, if that is what `part` stands for."""
    if not isinstance(part, dict) or type(gap := part.get("data")) is not Placeholder:
        return None
    is_base64 = _is_base64(part)

    def read(values: list[Any]) -> tuple[Floats, Bools]:
        numbers, fits = csv_numbers.of_texts([_as_bytes(value, is_base64) for value in values])
        return numbers, fits & ((numbers > 0) & (numbers < 1)).all(axis=(1, 2)) if probabilities else fits

    return gap.as_table(read)


def _is_base64(part: Document) -> bool:
    return str(part.get("encoding")).upper() == "BASE64"


def _as_bytes(value: Any, is_base64: bool) -> bytes:
    """Empty if it cannot be decoded."""
    try:
        return base64.b64decode(value, validate=True) if is_base64 else str.encode(value)
    except (TypeError, ValueError):
        return b""


def of_truth(document: Document, wanted: Wanted) -> Content:
    content = _with_id(document, wanted, "eventId")
    if wanted.is_open(LABEL, TRUTH):
        rows = _rows(document[TRUTH], TRUTH)
        rows = rows[0].split(",") if len(rows) == 1 and isinstance(rows[0], str) else rows
        is_plain = (numbers := _numbers(rows)) and _DECIMALS.fullmatch(",".join(rows))  # 1e3 may be a class's name
        content.rows[LABEL] = numbers if numbers and is_plain else rows
    return content


def _with_id(document: Document, wanted: Wanted, *keys: str) -> Content:
    ids = (parser.find(document, (_METADATA, key)) for key in keys)
    found = next((each for each in ids if each is not parser.ABSENT and each is not None), None)
    return Content(document, shared={ID: found} if wanted.is_open(ID) else {})


def _rows(part: Any, name: str) -> Sequence[Any]:
    """Lines of CSV stay text. JSON, or JSON Lines, is parsed."""
    if not isinstance(part, dict) or part.get("data") is None:
        raise BadEventError(Reason.MISSING_FIELD, f"{name}.data is missing")
    if not isinstance(text := part["data"], str):
        return _json_rows(text)
    try:
        if _is_base64(part):
            text = base64.b64decode(text, validate=True).decode("utf-8-sig")
        lines = list(filter(str.strip, text.splitlines()))
        if not text.lstrip().startswith(("{", "[")):
            return lines
        try:
            return _json_rows(json.loads(text))
        except ValueError:
            return list(map(json.loads, lines))
    except (binascii.Error, ValueError, RecursionError):
        raise BadEventError(Reason.WRONG_TYPE, f"{name}.data holds neither CSV nor JSON, plain or in base64") from None


def _json_rows(body: Any) -> Sequence[Any]:
    if isinstance(body, dict):
        key = next((key for key in (*batches.INPUTS, *batches.OUTPUTS) if isinstance(body.get(key), list | dict)), None)
        return batches.rows_of(body[key], key) if key else [body]
    return body if isinstance(body, list) and body and isinstance(body[0], list | dict) else [body]


def _numbers(lines: Sequence[Any], is_table: bool = False) -> Grid | None:
    """Lines of CSV that hold nothing but numbers, as many in each. Unless it `is_table`, each must hold one."""
    try:
        values = _decode_numbers(f"[{','.join(lines)}]")
    except (TypeError, UnicodeEncodeError, msgspec.DecodeError):
        return None
    if not values or len(widths := set(map(str.count, lines, repeat(",")))) > 1 or (not is_table and widths != {0}):
        return None
    return Grid(Form(None, (widths.pop() + 1 if is_table else SCALAR,)), [packed(values)], len(lines))


def _record(row: Any) -> Any:
    if isinstance(row, str):
        try:
            return next(csv.reader([row])) if '"' in row else row.split(",")
        except csv.Error:
            raise BadEventError(Reason.WRONG_TYPE, "endpointInput.data is not valid CSV") from None
    return row["features"] if isinstance(row, dict) and "features" in row else row
