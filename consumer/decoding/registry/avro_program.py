"""From an Avro schema and a shape to the nodes that `avro_scan` follows."""

import json
from dataclasses import replace
from typing import Any

from fastavro.read import LOGICAL_READERS

from consumer.decoding.columnar.program import DEEPEST, REFUSE, Counter, Node, Program, Scan, binary_scanner
from consumer.decoding.columnar.shape import SKIPPED, Shape
from consumer.decoding.registry import avro_scan as ops
from consumer.decoding.registry.framing import as_varint

LENIENT = "lenient-"
"""What stands before a logical type's name in the schemas that we give to fastavro."""

_SCALARS = {
    "null": (ops.NULL, 0),
    "boolean": (ops.BOOLEAN, 1),
    "int": (ops.LONG, 0),
    "long": (ops.LONG, 0),
    "float": (ops.FLOAT, 4),
    "double": (ops.DOUBLE, 8),
    "string": (ops.STRING, 0),
    "bytes": (ops.BYTES, 0),
    "fixed": (ops.FIXED, 0),
}
_LOGICAL = {
    "int-date": (ops.DATE, 86_400_000_000),
    "long-timestamp-millis": (ops.TIME, 1000),
    "long-timestamp-micros": (ops.TIME, 1),
    "long-local-timestamp-millis": (ops.LOCAL_TIME, 1000),
    "long-local-timestamp-micros": (ops.LOCAL_TIME, 1),
    "string-uuid": (ops.UUID, 0),
}
_DECIMALS = {"bytes-decimal": ops.DECIMAL, "fixed-decimal": ops.FIXED_DECIMAL}


class AvroFormat:
    """`schema` is one that fastavro has parsed, so its names are full ones."""

    def __init__(self, schema: Any) -> None:
        self._schema = schema

    def scanner(self, shape: Shape) -> Scan:
        builder = _Builder(self._schema)
        root = builder.node(self._schema, shape.whole, (), 0)
        if root.op == ops.UNION:  # an event that is null is to be rejected
            root.children = [Node(REFUSE) if each.op == ops.NULL else each for each in root.children]
        return binary_scanner(ops.scan, Program.of(root, builder.counter.longest_name), shape)


class _Builder:
    def __init__(self, schema: Any) -> None:
        self.counter, self._named = Counter(), dict[str, Any]()
        self._note_names(schema)

    def node(self, schema: Any, shape: Any, within: tuple[str, ...], depth: int) -> Node:
        """A `shape` of None has not been seen yet. A type is followed once within itself."""
        self.counter.add()
        if isinstance(schema, list):
            branches = [
                Node(REFUSE) if isinstance(each, list) else self.node(each, shape, within, depth) for each in schema
            ]
            return Node(ops.UNION, children=branches)
        schema = self._named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
        kind = schema["type"]
        if shape is None or not isinstance(kind, str) or depth >= DEEPEST or within.count(schema.get("name")) > 1:
            return Node(REFUSE)
        if kind in ("record", "array", "map"):
            inner = (*within, schema["name"]) if kind == "record" else within
            return self._container(schema, shape, inner, depth + 1)
        if not isinstance(shape, int):
            return Node(ops.NULL if kind == "null" else REFUSE)
        if kind == "enum":
            self.counter.add(*schema["symbols"])
            return Node(ops.ENUM, shape, [Node(REFUSE, text=json.dumps(each).encode()) for each in schema["symbols"]])
        op, size = _SCALARS.get(kind, (REFUSE, 0))
        size = schema["size"] if kind == "fixed" else size
        if type(size) is not int or not 0 <= size < 1 << 32:
            return Node(REFUSE)
        return _with_logical_type(Node(op, shape, number=size), schema)

    def _container(self, schema: Any, shape: Any, within: tuple[str, ...], depth: int) -> Node:
        kind, item = schema["type"], schema.get("items", schema.get("values"))
        if shape != SKIPPED and not isinstance(shape, list if kind == "array" else dict):
            return Node(REFUSE)
        if kind == "record":
            names = [field["name"] for field in schema["fields"]]
            self.counter.add(*names)
            shapes = [SKIPPED if shape == SKIPPED else shape.get(name) for name in names]
            fields = zip(schema["fields"], shapes, strict=True)
            children = [self.node(field["type"], each, within, depth) for field, each in fields]
            return Node(ops.RECORD if len(set(names)) == len(names) else REFUSE, children=children)
        if shape == SKIPPED:
            return Node(
                ops.ANY_ARRAY if kind == "array" else ops.ANY_MAP, children=[self.node(item, shape, within, depth)]
            )
        if kind == "array":
            return Node(ops.ARRAY, children=[self.node(item, each, within, depth) for each in shape])
        names = [as_varint(2 * len(key.encode())) + key.encode() for key in shape]
        values = [self.node(item, each, within, depth) for each in shape.values()]
        return Node(ops.MAP, children=[replace(each, name=name) for name, each in zip(names, values, strict=True)])

    def _note_names(self, schema: Any) -> None:
        if isinstance(schema, list):
            for each in schema:
                self._note_names(each)
        elif isinstance(schema, dict):
            if schema["type"] in ("record", "enum", "fixed"):
                self._named[schema["name"]] = schema
            self._note_names(
                [field["type"] for field in schema.get("fields", ())] if schema["type"] == "record" else []
            )
            self._note_names(
                [schema[key] for key in ("items", "values") if schema["type"] in ("array", "map") and key in schema]
            )


def _with_logical_type(node: Node, schema: Any) -> Node:
    if node.gap == SKIPPED or f"{schema['type']}-{schema.get('logicalType')}" not in LOGICAL_READERS:
        return node
    name = f"{schema['type']}-{schema['logicalType'].removeprefix(LENIENT)}"
    precision, scale = schema.get("precision"), schema.get("scale", 0)
    if name in _DECIMALS and type(precision) is type(scale) is int and 0 < precision < 1000 and 0 <= scale <= 22:
        return replace(node, op=_DECIMALS[name], argument=precision << 8 | scale)
    op, argument = _LOGICAL.get(name, (REFUSE, 0))
    return replace(node, op=op, argument=argument)
