"""Schemas as other languages' serializers register them, each with an event whose label is 2.5 and whose `a` is 1.5.

The events are encoded by hand or by Apache's own Avro library, so that they owe nothing to the code under test.
"""

import io
import json
import struct

import avro.io
import avro.schema
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

LARGEST_LONG = 2**63 - 1


def register(registry, subject, text, kind="PROTOBUF", references=()):
    """Returns the start of a value that has this schema. `references` holds pairs of a name and a subject."""
    schema = Schema(text, kind, [SchemaReference(*each, 1) for each in references])
    return b"\0" + SchemaRegistryClient({"url": registry.url}).register_schema(subject, schema).to_bytes(4)


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def double(field, value):
    return bytes([field << 3 | 1]) + struct.pack("<d", value)


def nested(field, content):
    return bytes([field << 3 | 2]) + varint(len(content)) + content


def proto(registry, name, imports=(), extra="", content=b"", features=None, references=(), before="", indexes=b"\0"):
    """`extra` declares field 5, and `content` is its value."""
    declared, encoded = features or ("message F { double a = 1; } F features = 3;", double(1, 1.5))
    event = f"message Event {{ double prediction = 1; double label = 2; string at = 4; {declared} {extra} }}"
    text = 'syntax = "proto3"; package shop; // import "commented/out.proto";\n'
    text += "".join(f'import "{each}";\n' for each in imports) + (before.replace("EVENT", event) or event)
    body = double(2, 2.5) + nested(3, encoded) + nested(4, b"2026-01-31") + (nested(5, content) if content else b"")
    return register(registry, name, text, references=references) + indexes + body


def _with_references(registry):
    register(registry, "unit", 'syntax = "proto3"; package shop; message Unit { string name = 1; }')
    text = 'syntax = "proto3"; package shop; import "lib/unit.proto"; message F { double a = 1; Unit unit = 2; }'
    register(registry, "features", text, references=[("lib/unit.proto", "unit")])
    features, name = ("F features = 3;", double(1, 1.5)), "lib/features.proto"
    return proto(registry, "references", [name], features=features, references=[(name, "features")])


def _unused(file, declaration, content):
    return lambda registry: proto(registry, declaration.replace(" ", ""), [file], f"{declaration} x = 5;", content)


def avro_event(registry, name, kind, value, references=(), written_as=None):
    """`kind` is the type of the field `x`. It is encoded without its logical type, and as `written_as` if given."""

    def schema(x):
        types = {"x": x, "prediction": "double", "label": "double", "at": "string"}
        types["features"] = {"type": "map", "values": "double"}
        return {"type": "record", "name": "Event", "fields": [{"name": n, "type": t} for n, t in types.items()]}

    body, event = io.BytesIO(), {"x": value, "prediction": 0, "label": 2.5, "at": "2026-01-31", "features": {"a": 1.5}}
    writer = avro.io.DatumWriter(avro.schema.parse(json.dumps(schema(written_as or kind["type"]))))
    writer.write(event, avro.io.BinaryEncoder(body))
    return register(registry, name, json.dumps(schema(kind)), "AVRO", references) + body.getvalue()


def _logical(kind, logical, value):
    return lambda registry: avro_event(registry, logical, {"type": kind, "logicalType": logical}, value)


def _avro_reference(registry):
    fields = [{"name": "n", "type": ["long", "null"]}]
    record = {"type": "record", "name": "Part", "namespace": "shop", "fields": fields}
    register(registry, "part", json.dumps(record), "AVRO")
    return avro_event(registry, "avro-reference", "shop.Part", {"n": 1}, [("shop.Part", "part")], record)


_ANY = nested(1, b"type.example.invalid/shop.Unknown") + nested(2, double(1, 1.0))
_ENTRY = nested(1, b"a") + double(2, 1.5)
_JAVAS_MAP = """repeated FeaturesEntry features = 3;
    message FeaturesEntry { option map_entry = true; string key = 1; double value = 2; }"""
_AFTER_A_MAP = "message Outer { map<string, string> tags = 1; EVENT }"

READABLE = {
    "proto text": lambda registry: proto(registry, "text"),
    "references": _with_references,
    "a map": lambda registry: proto(registry, "map", features=("map<string, double> features = 3;", _ENTRY)),
    "a map as Java writes it": lambda registry: proto(registry, "java-map", features=(_JAVAS_MAP, _ENTRY)),
    "a type after a map": lambda registry: proto(registry, "after-map", before=_AFTER_A_MAP, indexes=b"\4\0\0"),
    "Google's decimal": _unused("google/type/decimal.proto", "google.type.Decimal", nested(1, b"1.5")),
    "Google's interval": _unused("google/type/interval.proto", "google.type.Interval", nested(1, b"\x08\1")),
    "Confluent's decimal": _unused("confluent/type/decimal.proto", "confluent.type.Decimal", nested(1, b"\7")),
    "Confluent's options": lambda registry: proto(
        registry, "meta", ["confluent/meta.proto"], 'string x = 5 [(confluent.field_meta).tags = "PII"];'
    ),
    "an Any": _unused("google/protobuf/any.proto", "google.protobuf.Any", _ANY),
    "a list of Any": _unused("google/protobuf/any.proto", "repeated google.protobuf.Any", _ANY),
    "a late Timestamp": _unused(
        "google/protobuf/timestamp.proto", "google.protobuf.Timestamp", b"\x08" + varint(2**62)
    ),
    "NaN in a Struct": _unused(
        "google/protobuf/struct.proto",
        "google.protobuf.Struct",
        nested(1, nested(1, b"k") + nested(2, double(2, float("nan")))),
    ),
    "the largest timestamp": _logical("long", "timestamp-millis", LARGEST_LONG),
    "the least timestamp": _logical("long", "local-timestamp-micros", -LARGEST_LONG),
    "the largest date": _logical("int", "date", 2**31 - 1),
    "a negative time": _logical("int", "time-millis", -1),
    "an empty UUID": _logical("string", "uuid", ""),
    "Latin-1 text": lambda registry: avro_event(registry, "latin", "string", b"caf\xe9", written_as="bytes"),
    "an Avro reference": _avro_reference,
}
