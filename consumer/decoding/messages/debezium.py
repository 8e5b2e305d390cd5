"""Debezium's change events, and Kafka Connect's JSON with a schema."""

import base64
import binascii
from contextlib import suppress
from typing import Any

from consumer.decoding.json import parser
from consumer.decoding.messages.content import FEATURES, LABEL, PREDICTION, Content, Document, Wanted
from consumer.decoding.records import DELETED, NO_LABEL, UNNEEDED

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_MOST_DIGITS = 1000


def is_change(document: Document) -> bool:
    payload = document.get("payload", document)
    has_schema = "payload" in document and isinstance(document.get("schema"), dict)
    return has_schema or (
        isinstance(payload, dict) and "op" in payload and not payload.keys().isdisjoint(("after", "before"))
    )


def of_document(document: Document, wanted: Wanted) -> Content:
    """A path may start at the message or at the row. The features are the row's other columns, unless it has some."""
    payload = _with_decimals(document.get("payload", document), document.get("schema"))
    document = {**document, "payload": payload} if "payload" in document else payload
    is_envelope = isinstance(payload, dict) and "op" in payload and not payload.keys().isdisjoint(("after", "source"))
    row = payload.get("after") if is_envelope else payload
    if not isinstance(row, dict) or str(row.get("__deleted")).lower() == "true":
        return Content(document, skip=DELETED)
    content = Content(document, fallback=row)
    if wanted.is_open(FEATURES) and FEATURES not in row:
        taken = {path[-1] for role, path in wanted.paths.items() if role != FEATURES and path}
        content.shared[FEATURES] = {name: each for name, each in row.items() if name not in taken and name[:2] != "__"}
    if LABEL in wanted.paths and (label := _column(content, wanted, LABEL)) is not parser.ABSENT:
        before, key = payload.get("before") if is_envelope else None, wanted.paths[LABEL][-1]
        if label is None:
            content.skip = NO_LABEL
        elif isinstance(before, dict) and before.get(key) == label:
            key = wanted.paths.get(PREDICTION, (key,))[-1]
            content.skip = UNNEEDED if before.get(key) == row.get(key) else None  # some other column was updated
    return content


def _column(content: Content, wanted: Wanted, role: str) -> Any:
    value = parser.find(content.document, wanted.paths[role])
    return parser.find(content.fallback, wanted.paths[role]) if value is parser.ABSENT else value


def _with_decimals(value: Any, schema: Any) -> Any:
    """A decimal is its unscaled integer in base64. Its scale is in the schema, or beside it if the column has none."""
    schema = schema if isinstance(schema, dict) else {}
    if isinstance(value, str) and schema.get("name") == _DECIMAL and isinstance(schema.get("parameters"), dict):
        return _decimal(value, schema["parameters"].get("scale"))
    if not isinstance(value, dict):
        return value
    if value.keys() == {"scale", "value"} and isinstance(value["value"], str):
        return _decimal(value["value"], value["scale"])
    fields = schema.get("fields") if isinstance(schema.get("fields"), list) else ()
    schemas = {str(each.get("field")): each for each in fields or () if isinstance(each, dict)}
    return {key: each if key == "schema" else _with_decimals(each, schemas.get(key)) for key, each in value.items()}


def _decimal(text: str, scale: Any) -> float | str:
    with suppress(binascii.Error, TypeError, ValueError, OverflowError):
        if abs(places := int(scale)) <= _MOST_DIGITS:
            unscaled = int.from_bytes(base64.b64decode(text, validate=True), signed=True)
            return float(unscaled / 10**places if places >= 0 else unscaled * 10**-places)
    return text
