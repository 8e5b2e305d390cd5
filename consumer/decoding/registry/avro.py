"""Reading Avro by the writer's schema. A value that Python cannot represent costs its own field, and no other."""

import io
import json
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

import fastavro
from fastavro import _read_py
from fastavro.read import LOGICAL_READERS
from fastavro.repository import AbstractSchemaRepository
from fastavro.schema import load_schema

from consumer.decoding.registry.avro_program import LENIENT, AvroFormat
from consumer.decoding.registry.client import Registry

_ROOT = "the writer's schema"


class AvroReader:
    def __init__(self, registry: Registry, schema: Any) -> None:
        self._schema = load_schema(_ROOT, repo=_Schemas(_referenced(registry, schema, {_ROOT: _load(schema)})))
        # The compiled reader has no limit on depth, so a deep enough record would overflow the stack.
        self._read: Any = (_read_py if _is_recursive(self._schema) else fastavro).schemaless_reader
        self.format = AvroFormat(self._schema)

    def __call__(self, body: bytes) -> bytes:
        """Text that is not UTF-8 becomes lone surrogates, which the decoder refuses in the fields that it needs."""
        record = self._read(io.BytesIO(body), self._schema, handle_unicode_errors="surrogateescape")
        return json.dumps(record, default=_plain).encode()


class _Schemas(AbstractSchemaRepository):
    def __init__(self, by_name: dict[str, Any]) -> None:
        self._by_name = by_name

    def load(self, name: str) -> Any:
        if name not in self._by_name:
            raise ValueError(f"it uses the type {name}, which is not among its references")
        return self._by_name[name]


def _load(schema: Any) -> Any:
    def adjust(node: dict[str, Any]) -> dict[str, Any]:
        node.pop("default", None)  # a reader needs none, and fastavro refuses some that Java allows
        if isinstance(logical := node.get("logicalType"), str):
            node["logicalType"] = LENIENT + logical
        return node

    return json.loads(schema.schema_str, object_hook=adjust)


def _referenced(registry: Registry, schema: Any, found: dict[str, Any]) -> dict[str, Any]:
    """Every schema that this one refers to, under the reference's name and under its own."""
    for reference in schema.references or ():
        if reference.name not in found:
            other = registry.referenced(reference)
            found[reference.name] = node = _load(other)
            if isinstance(node, dict) and (name := node.get("name")):
                found[name if "." in name or not node.get("namespace") else f"{node['namespace']}.{name}"] = node
            _referenced(registry, other, found)
    return found


def _is_recursive(node: Any, enclosing: tuple[str, ...] = ()) -> bool:
    if isinstance(node, list):
        return any(_is_recursive(each, enclosing) for each in node)
    if not isinstance(node, dict):
        return node in enclosing
    inner = (*enclosing, node["name"]) if "fields" in node else enclosing
    return any(_is_recursive(node[key], inner) for key in ("type", "fields", "items", "values") if key in node)


def _plain(value: object) -> object:
    """A JSON value for one of Avro's logical types."""
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else value.hex() if isinstance(value, bytes) else str(value)


def _lenient(read: Callable[..., Any]) -> Callable[..., Any]:
    """A time beyond the year 9999, such as the largest long that stands for "never", is null. A bad UUID stays text."""

    def read_or_null(value: Any, *schemas: Any) -> Any:
        with suppress(ArithmeticError, ValueError, KeyError, TypeError):
            return read(value, *schemas)
        return value if isinstance(value, str) else None

    return read_or_null


for _name, _reader in list(LOGICAL_READERS.items()):
    LOGICAL_READERS[_name.replace("-", f"-{LENIENT}", 1)] = _lenient(_reader)
