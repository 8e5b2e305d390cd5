"""The Open Inference Protocol (V2), as KServe, MLServer, Triton and Seldon Core 2 speak it."""

import base64
import math
import re
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from consumer.decoding.messages.content import (
    FEATURES,
    ID,
    PREDICTION,
    VERSION,
    Content,
    Document,
    Message,
    Wanted,
    as_list,
    checked_count,
    parse,
)
from consumer.decoding.messages.grid import SCALAR, Form, Grid, flat, packed
from consumer.decoding.messages.open_inference_protobuf import is_protobuf, parse_protobuf
from consumer.decoding.records import BadEventError, Reason

_DTYPES = {"BOOL": "?", "FP16": "<f2", "FP32": "<f4", "FP64": "<f8"} | {
    f"{sign}INT{8 * size}": f"<{code}{size}" for sign, code in (("", "i"), ("U", "u")) for size in (1, 2, 4, 8)
}
_SELDON_KEY = re.compile(r"^\d+\.[^.]*\.(?=.)")
_SCALARS = Form(None, (SCALAR,))
_CHANCES = re.compile("prob|score", re.IGNORECASE)


class Tensor(NamedTuple):
    name: str
    rows: Grid
    """A value for each row, or a list if the row has several."""


def read(message: Message, wanted: Wanted, pairs: bool = False) -> Content:
    """Protobuf does not say whether it is a request, so its topic does. With a bundle, that is the requests'."""
    value = message.value
    if isinstance(value, bytes) and is_protobuf(value):
        document = parse_protobuf(value, is_request=message.is_request or bool(wanted.columns))
    else:
        document = parse(value)
    content = of_document(document, wanted)
    if wanted.is_open(ID):  # both halves have the header and the key, but a server may give its response an id
        own = document.get("id")
        shared = (not pairs and own) or message.headers.get("x-request-id")
        content.shared[ID] = shared or (message.key and _SELDON_KEY.sub("", message.key)) or own
    return content


def is_v2(document: Document) -> bool:
    return _has_tensors(document, "inputs") or _has_tensors(document, "outputs")


def of_document(document: Document, wanted: Wanted) -> Content:
    content = Content(document)
    content.is_request, content.is_response = _has_tensors(document, "inputs"), _has_tensors(document, "outputs")
    if not (content.is_request or content.is_response):
        raise BadEventError(Reason.MISSING_FIELD, "the message has no tensors under inputs or outputs")
    if content.is_request and wanted.is_open(FEATURES, "inputs"):
        content.rows[FEATURES] = _features(list(_tensors(document, "input")), wanted.columns)
    if content.is_response and wanted.is_open(PREDICTION, "outputs"):
        content.rows[PREDICTION] = _predictions(list(_tensors(document, "output")), wanted)
    if wanted.is_open(VERSION) and "modelVersion" in document:
        content.shared[VERSION] = document["modelVersion"]
    return content


def _has_tensors(document: Document, key: str) -> bool:
    """A request may list the outputs that it wants, by name alone."""
    tensors = document.get(key)
    return isinstance(tensors, list) and bool(tensors) and isinstance(tensors[0], dict) and "shape" in tensors[0]


def _features(tensors: list[Tensor], columns: tuple[str, ...]) -> Grid:
    if len(tensors) == 1 and columns and not any(each.partition(".")[0] == tensors[0].name for each in columns):
        rows = tensors[0].rows
        return Grid(Form(None, (max(rows.form.widths[0], 1),)), rows.parts, len(rows))
    if len({len(tensor.rows) for tensor in tensors}) > 1:
        raise BadEventError(Reason.WRONG_TYPE, "the inputs differ in their numbers of rows")
    return Grid.named(*zip(*tensors, strict=True))


def _predictions(tensors: list[Tensor], wanted: Wanted) -> Sequence[Any]:
    """The first output, or for a classifier its probabilities. `outputs.1.data.2` picks an output and a column."""
    numbers = [int(key) for key in wanted.paths[PREDICTION] if key.isdecimal()]
    if not numbers:
        return next((each for each in tensors if wanted.classes and _CHANCES.search(each.name)), tensors[0]).rows
    try:
        rows = tensors[numbers[0]].rows
        if len(numbers) == 1 or not (width := rows.form.widths[0]):
            return rows
        return Grid(_SCALARS, [rows.parts[0][range(width)[numbers[1]] :: width]], len(rows))
    except IndexError:
        raise BadEventError(Reason.MISSING_FIELD, f"{'.'.join(wanted.paths[PREDICTION])} is missing") from None


def _tensors(document: Document, side: str) -> Iterator[Tensor]:
    raws = document.get(f"raw_{side}_contents") or document.get(f"raw{side.title()}Contents") or ()
    for index, tensor in enumerate(document[f"{side}s"]):
        name = f"{side}s.{index}"
        try:
            shape = [*map(int, as_list(tensor.get("shape"), f"{name}.shape"))] or [1]
            values = _raw_values(raws[index], tensor.get("datatype")) if index < len(raws) else _values(tensor, name)
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError, struct.error):
            raise BadEventError(Reason.WRONG_TYPE, f"{name} is not a tensor of the Open Inference Protocol") from None
        width = math.prod(shape[1:])
        count = checked_count(len(values) // max(width, 1) if shape[0] < 0 else shape[0])
        if width <= 0 or len(values) != count * width:
            raise BadEventError(Reason.WRONG_TYPE, f"{name} has {len(values):,} values, which do not fit its shape")
        form = _SCALARS if width == 1 else Form(None, (width,))
        yield Tensor(
            str(tensor.get("name", index)), Grid(form, [packed(values) if type(values) is list else values], count)
        )


def _values(tensor: Document, name: str) -> list[Any]:
    if contents := tensor.get("contents"):
        kind, values = next(((kind, each) for kind, each in contents.items() if each), ("", []))
        return [_bytes(each).decode(errors="replace") for each in values] if kind.startswith("bytes") else list(values)
    values = as_list(tensor.get("data"), f"{name}.data")
    while values and isinstance(values[0], list):
        values = flat(values)
    return values


def _raw_values(raw: bytes | str, datatype: str) -> Any:
    content = _bytes(raw)
    if datatype != "BYTES":
        return np.frombuffer(content, _DTYPES[datatype])
    texts, position = [], 0
    while position < len(content):  # each has its length in front
        start = position + 4
        position = start + struct.unpack_from("<I", content, position)[0]
        texts.append(content[start:position].decode(errors="replace"))
    return texts


def _bytes(value: bytes | str) -> bytes:
    """Protobuf that came through a Schema Registry has its bytes in base64."""
    return value if isinstance(value, bytes) else base64.b64decode(value)
