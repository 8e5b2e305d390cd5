"""From a Protobuf message's descriptor and a shape to the nodes that `protobuf_scan` follows."""

import json
from dataclasses import replace
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from consumer.decoding.columnar.program import DEEPEST, REFUSE, Counter, Node, Program, Scan, binary_scanner
from consumer.decoding.columnar.shape import SKIPPED, Shape
from consumer.decoding.json.tokens import INVALID, NUMBER, OTHER
from consumer.decoding.registry import protobuf_scan as ops
from consumer.decoding.registry.framing import as_varint

_DEFAULTS = {
    **dict.fromkeys(("DOUBLE", "FLOAT"), (NUMBER, b"")),
    **dict.fromkeys(("INT32", "UINT32", "SINT32", "FIXED32", "SFIXED32"), (NUMBER, b"0")),
    **dict.fromkeys(("INT64", "UINT64", "SINT64", "FIXED64", "SFIXED64"), (NUMBER, b'"0"')),
    **dict.fromkeys(("STRING", "BYTES"), (OTHER, b'""')),
    "BOOL": (OTHER, b"false"),
}
_SCALARS = {getattr(FieldDescriptor, f"TYPE_{name}"): (getattr(ops, name), *each) for name, each in _DEFAULTS.items()}
_WELL_KNOWN, _KEY_TAG = "google.protobuf.", b"\x0a"


class ProtobufFormat:
    def __init__(self, descriptor: Any) -> None:
        self._descriptor = descriptor

    def scanner(self, shape: Shape) -> Scan:
        builder = _Builder()
        root = builder.message(self._descriptor, shape.whole, ())
        return binary_scanner(ops.scan, Program.of(root, builder.counter.longest_name), shape)


class _Builder:
    def __init__(self) -> None:
        self.counter = Counter()

    def message(self, message: Any, shape: Any, within: tuple[str, ...]) -> Node:
        """A type is followed once within itself. What an `Any` holds, or an extension, takes a library to check."""
        name, within = message.full_name, (*within, message.full_name)
        if len(within) >= DEEPEST or within.count(name) > 2 or message.is_extendable or name == f"{_WELL_KNOWN}Any":
            return Node(REFUSE)
        self.counter.add(*message.fields_by_name)
        if shape != SKIPPED and name.startswith(_WELL_KNOWN):
            if isinstance(shape, int) and message.file.name == "google/protobuf/wrappers.proto":
                return Node(ops.MESSAGE, children=[self._field(message.fields[0], shape, within, True)])
            return (
                Node(ops.TIMESTAMP, shape) if isinstance(shape, int) and message.name == "Timestamp" else Node(REFUSE)
            )
        if shape != SKIPPED and not isinstance(shape, dict):
            return Node(REFUSE)
        is_read = shape != SKIPPED
        fields = [
            self._field(each, shape.get(each.name) if is_read else shape, within, is_read) for each in message.fields
        ]
        return Node(ops.MESSAGE, children=fields)

    def _field(self, field: Any, shape: Any, within: tuple[str, ...], is_read: bool) -> Node:
        """A `shape` of None has not been seen yet. `is_read` says whether any of the field's message is wanted."""
        is_repeated = field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED
        if is_repeated and shape is not None:
            return replace(self._repeated(field, shape, within), number=field.number)
        node = replace(self._value(field, shape, within), number=field.number, argument=ops.ONCE if is_read else 0)
        node.oneof = field.containing_oneof and field.containing_oneof.name
        return node if field.has_presence or shape == SKIPPED else _with_default(node, field)

    def _repeated(self, field: Any, shape: Any, within: tuple[str, ...]) -> Node:
        entry = field.message_type if field.message_type and field.message_type.GetOptions().map_entry else None
        if shape == SKIPPED:
            return Node(ops.ANY_REPEATED, children=[self._value(field, shape, within)])
        if isinstance(shape, list) and not entry:
            return Node(ops.REPEATED, children=[self._value(field, each, within) for each in shape])
        if not (entry and isinstance(shape, dict) and entry.fields_by_name["key"].type == field.TYPE_STRING):
            return Node(REFUSE, default=INVALID)
        value, entries = entry.fields_by_name["value"], []
        for key, each in shape.items():
            node = replace(self._value(value, each, within), number=value.number, argument=ops.ONCE)
            name = _KEY_TAG + as_varint(len(key.encode())) + key.encode()
            entries.append(Node(ops.ENTRY, children=[_with_default(node, value)], name=name))
        return Node(ops.MAP, children=entries)

    def _value(self, field: Any, shape: Any, within: tuple[str, ...]) -> Node:
        self.counter.add()
        if field.type == field.TYPE_MESSAGE and shape is not None:
            return self.message(field.message_type, shape, within)
        if not isinstance(shape, int):
            return Node(REFUSE)
        if (enum := field.enum_type) is None:
            return Node(_SCALARS[field.type][0], shape) if field.type in _SCALARS else Node(REFUSE)
        self.counter.add(*enum.values_by_name)
        named = [each for each in enum.values_by_number.values() if not each.has_options]  # which may rename it
        symbols = [Node(REFUSE, text=json.dumps(each.name).encode(), number=each.number) for each in named]
        is_plain = shape == SKIPPED or not (
            enum.full_name.startswith(_WELL_KNOWN) or len(enum.values) > len({each.number for each in enum.values})
        )
        return Node(ops.ENUM if is_plain else REFUSE, shape, symbols)


def _with_default(node: Node, field: Any) -> Node:
    """For a field that its message's JSON form has even where the wire lacks it."""
    if node.gap == SKIPPED:
        return node if node.op not in (REFUSE, ops.MESSAGE) else replace(node, default=INVALID)
    if node.op == ops.ENUM and (
        zero := next((each for each in node.children if each.number == field.default_value), None)
    ):
        return replace(node, default=OTHER, text=zero.text)
    if node.op == REFUSE or field.type not in _SCALARS:
        return replace(node, default=INVALID)
    return replace(node, default=_SCALARS[field.type][1], text=_SCALARS[field.type][2])
